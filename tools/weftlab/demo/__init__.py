"""What tools/demo runs. A scenario is one file in scenarios/, with a function run(lab)."""
