sources = files('native.c')
deps = ['control']
