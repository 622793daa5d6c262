"""Setting a reliability objective, splitting it among parts, and showing that it is met."""
