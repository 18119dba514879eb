"""From a hospital's file to checked requests. Start at `requests` or `history`; `orders` has what they share."""
