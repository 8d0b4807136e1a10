tests = ['flow', 'parse', 'rewrite']
sources = files('frames.c')
deps = ['packet']
