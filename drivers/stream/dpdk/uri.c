/* Reads PORT:ADDRESS/LENGTH[:PEER]:TCP-PORT[,gateway=ADDRESS][,vlan=ID]. */
#include <stdio.h>

#include "dpdk.h"
#include "weft_text.h"

#define MAX_VLAN 4094

static int check_host(const char *text, uint32_t ip, const struct weft_tcp_address *net,
		      struct weft_error *err)
{
	if (!weft_tcp_is_host(net, ip))
		return weft_fail(err, -EINVAL,
				 "'%s' cannot be a host on a DPDK port; give a unicast address, "
				 "such as 192.0.2.1",
				 text);
	return 0;
}

static int parse_local(const char *text, struct weft_tcp_address *local, struct weft_error *err)
{
	if (!strchr(text, '/'))
		return weft_fail(err, -EINVAL, "'%s' lacks its prefix length, as in 192.0.2.1/24",
				 text);
	if (weft_text_ipv4(text, &local->ip, &local->mask, err) < 0)
		return -EINVAL;
	local->ip = be32toh(local->ip);
	local->mask = be32toh(local->mask);
	if (~local->mask & (~local->mask + 1))
		return weft_fail(err, -EINVAL,
				 "the mask of '%s' has a gap; give a length, as in /24", text);
	return check_host(text, local->ip, local, err);
}

static int parse_other(const char *text, const struct weft_tcp_address *local, uint32_t *ip,
		       struct weft_error *err)
{
	if (weft_text_ipv4(text, ip, NULL, err) < 0)
		return -EINVAL;
	*ip = be32toh(*ip);
	if (*ip == local->ip)
		return weft_fail(err, -EINVAL, "%s is this end's own address", text);
	return check_host(text, *ip, local, err);
}

static int parse_number(const char *text, const char *what, uint16_t min, uint16_t max,
			uint16_t *number, struct weft_error *err)
{
	uint64_t value;

	if (weft_text_uint(text, min, max, &value, err) < 0)
		return weft_fail_within(err, -EINVAL, "%s", what);
	*number = value;
	return 0;
}

static int parse_option(char *text, struct weft_tcp_address *local, struct weft_error *err)
{
	static const char *const names[] = {"gateway", "vlan", NULL};
	const char *name = strsep(&text, "=");
	int choice = weft_text_choice(name, names, "option", err);
	bool gateway = choice == 0;

	if (choice < 0)
		return choice;
	if (!text)
		return weft_fail(err, -EINVAL, "%s needs '=' and a value", name);
	if (gateway ? local->gateway : local->vlan)
		return weft_fail(err, -EINVAL, "%s is given twice", name);
	if (!gateway)
		return parse_number(text, "vlan", 1, MAX_VLAN, &local->vlan, err);
	if (parse_other(text, local, &local->gateway, err) < 0)
		return weft_fail_within(err, -EINVAL, "gateway");
	if ((local->gateway ^ local->ip) & local->mask)
		return weft_fail(err, -EINVAL, "the gateway %s is not on this address's subnet",
				 text);
	return 0;
}

static int parse_fields(char *text, bool listen, struct place *place, struct weft_error *err)
{
	const char *port = strsep(&text, ":");
	const char *local = strsep(&text, ":");
	const char *remote = listen ? NULL : strsep(&text, ":");
	const char *tcp_port = strsep(&text, ":");

	if (!tcp_port || text)
		return weft_fail(err, -EINVAL, "the form is %s",
				 listen ? "dpdk:PORT:ADDRESS/LENGTH:TCP-PORT, as in "
					  "dpdk:0:192.0.2.1/24:6653"
					: "dpdk:PORT:ADDRESS/LENGTH:PEER:TCP-PORT, as in "
					  "dpdk:0:192.0.2.2/24:192.0.2.1:6653");
	if (parse_number(port, "DPDK port", 0, RTE_MAX_ETHPORTS - 1, &place->port_id, err) < 0 ||
	    parse_local(local, &place->local, err) < 0 ||
	    (remote && parse_other(remote, &place->local, &place->remote_ip, err) < 0))
		return -EINVAL;
	return parse_number(tcp_port, "TCP port", 1, UINT16_MAX, &place->tcp_port, err);
}

int dpdk_parse_place(const char *text, bool listen, struct place *place, struct weft_error *err)
{
	char copy[200];
	char *rest = copy;

	*place = (struct place){0};
	if (snprintf(copy, sizeof(copy), "%s", text) >= (int)sizeof(copy))
		return weft_fail(err, -EINVAL, "the address is too long");
	if (parse_fields(strsep(&rest, ","), listen, place, err) < 0)
		return -EINVAL;
	while (rest) {
		if (parse_option(strsep(&rest, ","), &place->local, err) < 0)
			return -EINVAL;
	}
	if (!listen && !weft_tcp_next_hop(&place->local, place->remote_ip))
		return weft_fail(err, -EINVAL,
				 "the peer is not on this address's subnet; add ,gateway=ADDRESS");
	return 0;
}

void dpdk_format_address(uint32_t ip, uint16_t port, char name[WEFT_STREAM_NAME_LEN])
{
	snprintf(name, WEFT_STREAM_NAME_LEN, "%u.%u.%u.%u:%u", ip >> 24, ip >> 16 & 0xff,
		 ip >> 8 & 0xff, ip & 0xff, port);
}
