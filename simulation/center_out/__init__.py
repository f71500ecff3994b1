"""What is simulated of center-out reaching."""
