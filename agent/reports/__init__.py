"""Reports that a service sends about itself: heartbeats, uses, masked faults and errors."""
