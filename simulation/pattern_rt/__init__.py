"""What is simulated of pattern reaction time."""
