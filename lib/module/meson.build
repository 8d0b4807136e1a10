sources = files('registry.c')
headers = files('weft_module.h')
deps = ['openflow', 'dl']
