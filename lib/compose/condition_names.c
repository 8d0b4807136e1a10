/* The names that NetIDE's schema gives to EtherTypes and IP protocols, with their IANA numbers. */
#include "condition_parse.h"
#include "weft_text.h"

/* clang-format off */
const char *const weft_condition_ip_protocols[] = {
	[0] = "HOPOPT", "ICMP", "IGMP", "GGP", "IPv4",
	[5] = "ST", "TCP", "CBT", "EGP", "IGP",
	[10] = "BBN_RCC_MON", "NVP_II", "PUP", "ARGUS", "EMCON",
	[15] = "XNET", "CHAOS", "UDP", "MUX", "DCN_MEAS",
	[20] = "HMP", "PRM", "XNS_IDP", "TRUNK_1", "TRUNK_2",
	[25] = "LEAF_1", "LEAF_2", "RDP", "IRTP", "ISO_TP4",
	[30] = "NETBLT", "MFE_NSP", "MERIT_INP", "DCCP", "_3PC",
	[35] = "IDPR", "XTP", "DDP", "IDPR_CMTP", "TP_PP",
	[40] = "IL", "IPv6", "SDRP", "IPv6_ROUTE", "IPv6_FRAG",
	[45] = "IDRP", "RSVP", "GRE", "MHRP", "BNA",
	[50] = "ESP", "AH", "I_NLSP", "SWIPE", "NARP",
	[55] = "MOBILE", "TLSP", "SKIP", "IPv6_ICMP", "IPv6_NO_NXT",
	[60] = "IPv6_OPTS", "HOST_INTERNAL", "CFTP", "LOCAL_NET", "SAT_EXPAK",
	[65] = "KRYPTOLAN", "RVD", "IPPC", "DIST_FS", "SAT_MON",
	[70] = "VISA", "IPCV", "CPNX", "CPHB", "WSN",
	[75] = "PVP", "BR_SAT_MON", "SUN_ND", "WB_MON", "WB_EXPAK",
	[80] = "ISO_IP", "VMTP", "SECURE_VMTP", "VINES", "TTP_IPTM",
	[85] = "NSFNET_IGP", "DGP", "TCF", "EIGRP", "OSPF",
	[90] = "Sprite_RPC", "LARP", "MTP", "AX_25", "IPIP",
	[95] = "MICP", "SCC_SP", "ETHERIP", "ENCAP", "PRIVATE_ENCRYPT",
	[100] = "GMTP", "IFMP", "PNNI", "PIM", "ARIS",
	[105] = "SCPS", "QNX", "A_N", "IP_COMP", "SNP",
	[110] = "COMPAQ_PEER", "IPX_IN_IP", "VRRP", "PGM", "ZERO_HOP",
	[115] = "L2TP", "DDX", "IATP", "STP", "SRP",
	[120] = "UTI", "SMP", "SM", "PTP", "IS_IS_OVER_IPv4",
	[125] = "FIRE", "CRTP", "CRUDP", "SSCOPMCE", "IPLT",
	[130] = "SPS", "PIPE", "SCTP", "FC", "RSVP_E2E_IGNORE",
	[135] = "MOBILITY_HEADER", "UDP_LITE", "MPLS_IN_IP", "MANET", "HIP",
	[140] = "SHIM6",
	NULL,
};
/* clang-format on */

static const struct {
	const char *name;
	uint16_t type;
} eth_types[] = {
	{"IPv4", 0x0800},
	{"ARP", 0x0806},
	{"IPv6", 0x86dd},
	{"LLDP", 0x88cc},
	{"WAKE_ON_LAN", 0x0842},
	{"TRILL", 0x22f3},
	{"DECNET_IV", 0x6003},
	{"REV_ARP", 0x8035},
	{"APPLE_TALK", 0x809b},
	{"APPLE_TALK_ARP", 0x80f3},
	{"VLAN_FRAME", 0x8100},
	{"IPX_8137", 0x8137},
	{"IPX_8138", 0x8138},
	{"QNX", 0x8204},
	{"ETH_FLOW", 0x8808},
	{"SLOW_PROTOCOLS", 0x8809},
	{"COBRANET", 0x8819},
	{"MPLS_UNICAST", 0x8847},
	{"MPLS_MULTICAST", 0x8848},
	{"PPPoE_DISCOVERY", 0x8863},
	{"PPPoE_SESSION", 0x8864},
	{"JUMBO_FRAMES", 0x8870},
	{"HOMEPLUG_10", 0x887b},
	{"EAP_OVER_LAN", 0x888e},
	{"PROFINET", 0x8892},
	{"HYPERSCSI", 0x889a},
	{"ATA_OVER_ETH", 0x88a2},
	{"ETHERCAT", 0x88a4},
	{"BRIDGING", 0x88a8},
	{"POWERLINK", 0x88ab},
	{"SERCOS", 0x88cd},
	{"HOMEPLUG_AV", 0x88e1},
	{"MRP", 0x88e3},
	{"MAC_SEC", 0x88e5},
	{"PTP", 0x88f7},
	{"CFM", 0x8902},
	{"FCoE", 0x8906},
	{"FCoE_INIT", 0x8914},
	{"RoCE", 0x8915},
	{"HSR", 0x892f},
	{"CONF_TEST", 0x9000},
	{"Q_IN_Q", 0x9100},
	{"LLT", 0xcafe},
	{"UNDEFINED", 0x0000},
};

int weft_condition_eth_type(const char *name, struct weft_error *err)
{
	const char *names[WEFT_DIM(eth_types) + 1] = {NULL};
	int index;

	for (size_t i = 0; i < WEFT_DIM(eth_types); i++)
		names[i] = eth_types[i].name;
	index = weft_text_choice(name, names, "EtherType", err);
	return index < 0 ? index : eth_types[index].type;
}
