"""Any camera that has a Micro-Manager device adapter, through pymmcore-plus."""
