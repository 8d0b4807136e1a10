sources = files('address.c', 'channel.c', 'driver.c', 'exchange.c', 'wishes.c')
deps = ['control']
