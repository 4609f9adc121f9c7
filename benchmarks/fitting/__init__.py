"""What the scripts that fit the tables share."""
