"""What is simulated of hexagon pointing. Its participant is the general one who points."""
