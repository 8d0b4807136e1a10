/* The settings of the ZeroMQ sockets for tools, and of CURVE on all ZeroMQ sockets. */
#ifndef WEFT_ZMQ_CONFIG_H
#define WEFT_ZMQ_CONFIG_H

#include "weft_json.h"

/* A key in Z85, and its zero. */
#define WEFT_CURVE_KEY_SIZE 41

enum weft_tool_socket {
	WEFT_TOOL_BUS,
	WEFT_TOOL_INJECT,
	WEFT_TOOL_MANAGEMENT,
	WEFT_TOOL_SOCKETS,
};

/* Their keys in the file, ended by NULL. */
extern const char *const weft_tool_socket_names[WEFT_TOOL_SOCKETS + 1];

struct weft_curve_client {
	char key[WEFT_CURVE_KEY_SIZE];
	struct weft_json modules; /* the ids that it may announce: strings, in the config's `doc` */
	uint32_t tools;		  /* the set of tool sockets that it may use */
	bool shim;		  /* it may be the Shim */
};

struct weft_zmq_config {
	char *tools[WEFT_TOOL_SOCKETS];	      /* endpoints; NULL for off */
	char secret_key[WEFT_CURVE_KEY_SIZE]; /* empty without CURVE */
	struct weft_curve_client *clients;
	size_t client_count;
};

#endif
