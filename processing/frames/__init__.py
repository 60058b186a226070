"""From grey values to the values that are summed: settings, masks, defects and modes."""
