"""From the camera's thread to the sums. A frame meets the files named step1 to step5 in that order."""
