"""What pages and pictures of any kind share. It knows nothing of studies or registrations."""
