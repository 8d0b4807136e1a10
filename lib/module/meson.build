sources = files('models.c', 'registry.c')
headers = files('weft_module.h', 'weft_module_model.h')
deps = ['openflow', 'dl']
