"""What every long job shares: the machine, and reports of progress."""
