sources = files('netide.c')
deps = ['base']
