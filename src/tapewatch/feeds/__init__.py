"""What bytes mean. A feed knows nothing of where they came from."""
