"""Several cameras in one process, behind shared servers, each kept running by itself."""
