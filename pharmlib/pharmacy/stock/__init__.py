"""The open vials and the bags, and the file that carries them to the next plan. Start at `following` and `record`."""
