"""What is done to a frame for an output's sake: scaling, turning, and the views."""
