"""The Andor iXon Ultra, through pylablib. Nothing here imports pylablib before a connection is made."""
