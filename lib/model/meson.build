sources = files('service.c')
deps = ['control', 'toy']
