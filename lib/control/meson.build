sources = files('config.c', 'config_keys.c', 'config_values.c')
deps = ['engine']
