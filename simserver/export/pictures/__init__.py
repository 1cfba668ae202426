"""The PNG and the GIF, which show the original and the edited motion from above."""
