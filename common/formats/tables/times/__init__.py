"""From a table's time stamps to UTC."""
