/* Names are not resolved: a look-up could block, and its answer could change under a running net.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>

#include "address.h"
#include "weft_text.h"

static bool parse_host(const char *text, size_t len, uint16_t port, union socket_address *address)
{
	char host[INET6_ADDRSTRLEN + 2];

	if (!len || len >= sizeof(host))
		return false;
	memcpy(host, text, len);
	host[len] = '\0';
	memset(address, 0, sizeof(*address));
	if (host[0] == '[' && host[len - 1] == ']') {
		host[len - 1] = '\0';
		address->v6.sin6_family = AF_INET6;
		address->v6.sin6_port = htons(port);
		return inet_pton(AF_INET6, host + 1, &address->v6.sin6_addr) == 1;
	}
	address->v4.sin_family = AF_INET;
	address->v4.sin_port = htons(port);
	return inet_pton(AF_INET, strcmp(host, "localhost") == 0 ? "127.0.0.1" : host,
			 &address->v4.sin_addr) == 1;
}

int weft_socket_address_parse(const char *text, bool listen, union socket_address *address,
			      struct weft_error *err)
{
	const char *colon = strrchr(text, ':');
	uint64_t port;

	if (!colon || strchr(colon, ']'))
		return weft_fail(err, -EINVAL,
				 "expected an address and a port, as in tcp:127.0.0.1:6653");
	if (weft_text_uint(colon + 1, listen ? 0 : 1, UINT16_MAX, &port, err) < 0)
		return weft_fail_within(err, -EINVAL, "port");
	if (!parse_host(text, colon - text, port, address))
		return weft_fail(err, -EINVAL,
				 "'%.*s' is not an IP address, such as 127.0.0.1 or [::1]",
				 (int)(colon - text), text);
	return 0;
}

void weft_socket_address_format(const union socket_address *address, char *text, size_t size)
{
	char host[INET6_ADDRSTRLEN];

	if (address->any.sa_family == AF_INET6)
		snprintf(text, size, "[%s]:%u",
			 inet_ntop(AF_INET6, &address->v6.sin6_addr, host, sizeof(host)),
			 ntohs(address->v6.sin6_port));
	else
		snprintf(text, size, "%s:%u",
			 inet_ntop(AF_INET, &address->v4.sin_addr, host, sizeof(host)),
			 ntohs(address->v4.sin_port));
}
