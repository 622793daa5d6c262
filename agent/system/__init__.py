"""What the agent needs from Linux: processes, their exits, their trees and the clock."""
