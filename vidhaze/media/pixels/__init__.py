"""What is done to a frame for an output's sake: fitting, turning, and the views."""
