"""What a service says about itself: heartbeats, uses, masked faults and errors."""
