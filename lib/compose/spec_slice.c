/* Reads a Module's Slice. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "condition_parse.h"
#include "spec_loader.h"
#include "weft_action.h"
#include "weft_text.h"
#include "weft_wire.h"

#define MAX_QUOTA UINT32_MAX
#define LAST_PORT (WEFT_PORT_MAX - 1)

static int add_port(struct weft_slice *slice, uint32_t port, struct weft_error *err)
{
	struct weft_matches *ports = &slice->ports;
	unsigned int at = ports->count;

	if (ports->count && weft_slice_has_port(slice, port))
		return 0;
	if (ports->count == WEFT_SLICE_MAX_PORTS)
		return weft_fail(err, -EINVAL, "more ports than the limit of %d",
				 WEFT_SLICE_MAX_PORTS);
	for (; at > 0 && weft_slice_port(slice, at - 1) > port; at--)
		ports->list[at] = ports->list[at - 1];
	ports->list[at] =
		(struct weft_match){.value.in_port = htobe32(port), .mask.in_port = UINT32_MAX};
	ports->count++;
	return 0;
}

/* A number, FIRST-LAST or LOCAL. */
static int add_ports(void *slice, const char *word, struct weft_error *err)
{
	const char *dash = strchr(word, '-');
	char head[32];
	uint64_t first;
	uint64_t last;
	int rc = 0;

	if (strcasecmp(word, "local") == 0)
		return add_port(slice, WEFT_PORT_LOCAL, err);
	if (snprintf(head, sizeof(head), "%.*s", (int)strcspn(word, "-"), word) >=
		    (int)sizeof(head) ||
	    weft_text_uint(head, 1, LAST_PORT, &first, err) ||
	    weft_text_uint(dash ? dash + 1 : word, 1, LAST_PORT, &last, err))
		return weft_fail(
			err, -EINVAL,
			"'%.64s' is not a port from 1 to %u, a range such as 1-4, or LOCAL", word,
			LAST_PORT);
	if (last < first)
		return weft_fail(err, -EINVAL, "the range '%.64s' must start at its lower port",
				 word);
	for (uint64_t port = first; port <= last && !rc; port++)
		rc = add_port(slice, port, err);
	return rc;
}

static int read_ports(const struct loader *loader, const xmlNode *element, struct weft_slice *slice)
{
	const char *text = weft_xml_get(element, "ports");

	if (!text)
		return 0;
	slice->ports.list = calloc(WEFT_SLICE_MAX_PORTS, sizeof(struct weft_match));
	if (!slice->ports.list)
		return spec_refuse(loader, element, NULL, "out of memory");
	if (weft_condition_each_word(text, add_ports, slice, loader->err))
		return spec_blame(loader, element, "ports");
	return slice->ports.count ? 0
				  : spec_refuse(loader, element, "ports",
						"names no port; leave it out to give all of them");
}

/* An empty list restricts nothing in a condition. Here that would open the network by mistake. */
static int read_datapaths(const struct loader *loader, const xmlNode *element,
			  struct weft_slice *slice)
{
	const char *text = weft_xml_get(element, "datapaths");

	if (text && !text[strspn(text, WEFT_TEXT_BLANKS ",")])
		return spec_refuse(loader, element, "datapaths",
				   "names no datapath; leave it out to give all of them");
	return spec_read_condition(loader, element, &slice->datapaths);
}

static int read_vlan(const struct loader *loader, const xmlNode *element, struct weft_match *match)
{
	const char *text = weft_xml_get(element, "vlanId");
	uint64_t id = 0;

	if (!text)
		return 0;
	if (strcasecmp(text, "none") != 0) {
		if (weft_text_uint(text, 0, 0xfff, &id, loader->err)) {
			weft_fail(loader->err, -EINVAL,
				  "'%.64s' is neither one VLAN from 0 to 4095 nor 'none'", text);
			return spec_blame(loader, element, "vlanId");
		}
		id |= WEFT_VLAN_PRESENT;
	}
	match->value.vlan_vid = htobe16(id);
	match->mask.vlan_vid = UINT16_MAX;
	return 0;
}

static int read_arp(const struct loader *loader, const xmlNode *element, const char *attribute,
		    enum weft_field field, struct weft_match *match)
{
	const char *text = weft_xml_get(element, attribute);

	if (!text)
		return 0;
	if (match->mask.ip_proto ||
	    (match->mask.eth_type && match->value.eth_type != htobe16(WEFT_ETH_ARP)))
		return spec_refuse(loader, element, attribute,
				   "no packet is both ARP and what else this Space asks for; "
				   "give ARP a Space of its own");
	match->value.eth_type = htobe16(WEFT_ETH_ARP);
	match->mask.eth_type = UINT16_MAX;
	return weft_match_parse(match, field, text, loader->err)
		       ? spec_blame(loader, element, attribute)
		       : 0;
}

static int read_space(const struct loader *loader, const xmlNode *element,
		      struct weft_matches *spaces)
{
	struct weft_condition *condition = NULL;
	int rc = spec_read_condition(loader, element, &condition) ||
		 read_vlan(loader, element, &condition->match) ||
		 read_arp(loader, element, "arpSpa", WEFT_FIELD_ARP_SPA, &condition->match) ||
		 read_arp(loader, element, "arpTpa", WEFT_FIELD_ARP_TPA, &condition->match);

	if (!rc)
		spaces->count += weft_condition_matches(condition, spaces->list + spaces->count);
	weft_condition_free(condition);
	return rc ? -EINVAL : 0;
}

static int read_spaces(const struct loader *loader, xmlNode *element, struct weft_matches *spaces)
{
	unsigned long count = xmlChildElementCount(element);

	if (!count)
		return 0;
	if (count > WEFT_SLICE_MAX_SPACES)
		return spec_over_limit(loader, element, "spaces", WEFT_SLICE_MAX_SPACES);
	spaces->list = calloc(count * WEFT_CONDITION_MATCHES, sizeof(struct weft_match));
	if (!spaces->list)
		return spec_refuse(loader, element, NULL, "out of memory");
	for (xmlNode *child = xmlFirstElementChild(element); child;
	     child = xmlNextElementSibling(child))
		if (read_space(loader, child, spaces))
			return -EINVAL;
	return 0;
}

int spec_read_slice(const struct loader *loader, xmlNode *element, struct weft_slice **result)
{
	struct weft_slice *slice;

	if (!element)
		return 0;
	if (!loader->spec->track_rules)
		return spec_refuse(loader, element, NULL,
				   "a slice cannot be enforced with trackRules=\"false\"");
	slice = *result = calloc(1, sizeof(*slice));
	if (!slice)
		return spec_refuse(loader, element, NULL, "out of memory");
	if (read_datapaths(loader, element, slice) || read_ports(loader, element, slice) ||
	    read_spaces(loader, element, &slice->spaces) ||
	    spec_read_number(loader, element, "maxRules", 1, MAX_QUOTA, 1, &slice->max_rules) ||
	    spec_read_number(loader, element, "messageRate", 1, WEFT_SECOND, 1, &slice->rate))
		return -EINVAL;
	if (!slice->rate && weft_xml_get(element, "messageBurst"))
		return spec_refuse(loader, element, "messageBurst", "needs a messageRate");
	slice->burst = slice->rate;
	return spec_read_number(loader, element, "messageBurst", 1, MAX_QUOTA, 1, &slice->burst);
}

void spec_free_slice(struct weft_slice *slice)
{
	if (!slice)
		return;
	weft_condition_free(slice->datapaths);
	free(slice->ports.list);
	free(slice->spaces.list);
	free(slice);
}
