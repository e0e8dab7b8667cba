"""What each physical quantity allows, and which of them a variable is."""
