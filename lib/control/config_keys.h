/* The settings of the configuration file, as the flags need them too. */
#ifndef CONFIG_KEYS_H
#define CONFIG_KEYS_H

#include "weft_config.h"

/* Gives every setting its value from `config->doc`, which may be NULL, or else its default. */
int weft_config_read_keys(struct weft_config *config, struct weft_error *err);

/* Each checks one value and stores it. Errors leave the place to the caller. */
typedef int weft_config_set_fn(struct weft_config *config, const char *text,
			       struct weft_error *err);
weft_config_set_fn weft_config_set_composition; /* relative to the working directory */
weft_config_set_fn weft_config_add_listen;
weft_config_set_fn weft_config_set_backends;
weft_config_set_fn weft_config_set_log_level;

/* Replaces `*endpoint` by a ZeroMQ endpoint, or by NULL for "none". */
int weft_config_set_endpoint(char **endpoint, const char *text, struct weft_error *err);

/* config_zmq.c. Errors include their place. */
int weft_config_read_tools(struct weft_config *config, struct weft_json value,
			   struct weft_error *err);
int weft_config_read_curve(struct weft_config *config, struct weft_json value,
			   struct weft_error *err);
void weft_config_free_zmq(struct weft_config *config);

weft_config_set_fn weft_config_add_netide;
void weft_config_clear_netide(struct weft_config *config);
void weft_config_clear_listen(struct weft_config *config);

/* Checks the form HOST:PORT, where HOST may be * or an IPv6 address in brackets, and PORT *. */
int weft_config_check_address(const char *address, struct weft_error *err);

#endif
