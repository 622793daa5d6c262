"""One module for each `plan` command. Each turns the inputs into a result that can be printed or encoded."""
