"""The trials and scores behind `validate`."""
