"""The subcommands, which `cli` gathers. They parse and print, and leave the work to others."""
