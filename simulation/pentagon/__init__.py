"""What is simulated of pentagon copying."""
