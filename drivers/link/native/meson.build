sources = files('native.c')
deps = ['model']
