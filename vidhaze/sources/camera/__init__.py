"""A network camera or a webcam, which may go away and come back."""
