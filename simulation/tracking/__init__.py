"""What is simulated of finger tracking."""
