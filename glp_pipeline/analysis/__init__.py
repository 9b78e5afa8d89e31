"""What results show: shares, mixing, movement and centrality."""
