"""Scheduling the production of perishable, patient-specific medication."""
