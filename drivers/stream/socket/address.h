/* IPv4 and IPv6 socket addresses, to and from "ADDRESS:PORT". */
#ifndef WEFT_SOCKET_ADDRESS_H
#define WEFT_SOCKET_ADDRESS_H

#include <netinet/in.h>

#include "weft_error.h"

union socket_address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

/* Port 0 is taken only to `listen`. */
int weft_socket_address_parse(const char *text, bool listen, union socket_address *address,
			      struct weft_error *err);
void weft_socket_address_format(const union socket_address *address, char *text, size_t size);

#endif
