"""What must hold whatever goes wrong, judged by the world's truth."""
