executable('toy-depth', 'depth.c', 'by_hand.c', dependencies: known['toy'])
