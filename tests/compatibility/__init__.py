"""What release f09059b promised its users. README.md says how the files were made."""
