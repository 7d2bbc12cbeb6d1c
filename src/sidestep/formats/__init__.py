"""Files in and out. Nothing below this layer opens a user's file."""
