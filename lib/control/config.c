/* The command line of weftd, and the order in which defaults, file and flags apply. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "config_keys.h"
#include "weft_text.h"

#define NOTHING_MORE_TO_DO 1

struct flag {
	const char *name;
	const char *value; /* what it is called in the help; NULL if the flag takes none */
	weft_config_set_fn *set;
	bool before_file;
	const char *help;
};

static int set_path(struct weft_config *config, const char *text, struct weft_error *err)
{
	if (config->path)
		return weft_fail(err, -EINVAL, "only one file can be given");
	config->path = strdup(text);
	return config->path ? 0 : weft_fail(err, -ENOMEM, "out of memory");
}

static int set_rest(struct weft_config *config, const char *text, struct weft_error *err)
{
	if (weft_config_check_address(text, err))
		return -EINVAL;
	free(config->rest);
	config->rest = strdup(text);
	return config->rest ? 0 : weft_fail(err, -ENOMEM, "out of memory");
}

static int set_check(struct weft_config *config, WEFT_UNUSED const char *text,
		     WEFT_UNUSED struct weft_error *err)
{
	config->check = true;
	return 0;
}

static int print_version(WEFT_UNUSED struct weft_config *config, WEFT_UNUSED const char *text,
			 WEFT_UNUSED struct weft_error *err)
{
	puts("weftd " WEFT_VERSION);
	return NOTHING_MORE_TO_DO;
}

static weft_config_set_fn print_help;

static const struct flag flags[] = {
	{"--config", "FILE", set_path, true, "JSON settings; the other flags override them"},
	{"--composition", "FILE", weft_config_set_composition, false, "the composition, in XML"},
	{"--listen", "URI", weft_config_add_listen, false,
	 "{tcp,tls}:HOST:PORT or dpdk[+tls]:N:ADDRESS/LEN:PORT; may repeat"},
	{"--backends", "ENDPOINT", weft_config_set_backends, false,
	 "for NetIDE Backends: tcp://HOST:PORT, ipc://PATH or none"},
	{"--netide", "URI", weft_config_add_netide, false,
	 "for Backends and a Shim without ZeroMQ, as --listen; may repeat"},
	{"--rest", "HOST:PORT", set_rest, false, "where to serve RESTCONF"},
	{"--log-level", "LEVEL", weft_config_set_log_level, false, "error, warning, info or debug"},
	{"--check", NULL, set_check, false, "check the flags and files, then exit"},
	{"--help", NULL, print_help, true, "print this help"},
	{"--version", NULL, print_version, true, "print the version"},
};

static int print_help(WEFT_UNUSED struct weft_config *config, WEFT_UNUSED const char *text,
		      WEFT_UNUSED struct weft_error *err)
{
	puts("Usage: weftd [EAL OPTIONS --] [FLAGS]\n"
	     "Runs several SDN applications as one OpenFlow controller.\n");
	for (const struct flag *flag = flags; flag < flags + WEFT_DIM(flags); flag++)
		printf("  %s %-*s %s\n", flag->name, (int)(19 - strlen(flag->name)),
		       flag->value ?: "", flag->help);
	return NOTHING_MORE_TO_DO;
}

/* The flag that `word` names, up to any "=". NULL with the error set. */
static const struct flag *find_flag(const char *word, struct weft_error *err)
{
	const char *names[WEFT_DIM(flags) + 1] = {NULL};
	char name[64];

	if (strcmp(word, "-h") == 0)
		word = "--help";
	snprintf(name, sizeof(name), "%.*s", (int)strcspn(word, "="), word);
	for (size_t i = 0; i < WEFT_DIM(flags); i++) {
		if (strcmp(name, flags[i].name) == 0)
			return &flags[i];
		names[i] = flags[i].name;
	}
	if (word[0] != '-')
		weft_fail(err, -EINVAL, "'%.100s' follows no flag; see --help", word);
	else if (weft_text_nearest(name, names))
		weft_text_unknown(name, names, "flag", err);
	else
		weft_fail(err, -EINVAL,
			  "unknown flag '%s'; see --help. EAL options go before a '--'", name);
	return NULL;
}

/* Takes the value of the flag at `*index`, from after its "=" or from the next argument. */
static int take_value(const struct flag *flag, const struct weft_args *args, int *index,
		      const char **value, struct weft_error *err)
{
	const char *equals = strchr(args->values[*index], '=');

	*value = equals ? equals + 1 : "";
	if (!flag->value)
		return equals ? weft_fail(err, -EINVAL, "%s: takes no value", flag->name) : 0;
	if (!equals && *index + 1 < args->count && strncmp(args->values[*index + 1], "--", 2) != 0)
		*value = args->values[++*index];
	return **value ? 0
		       : weft_fail(err, -EINVAL, "%s: the %s is missing", flag->name, flag->value);
}

static int apply_flags(struct weft_config *config, const struct weft_args *args, bool before_file,
		       struct weft_error *err)
{
	bool listens = false;
	bool netides = false;

	for (int i = 1; i < args->count; i++) {
		const struct flag *flag = find_flag(args->values[i], err);
		const char *value;
		int rc;

		if (!flag || take_value(flag, args, &i, &value, err))
			return -EINVAL;
		if (flag->before_file != before_file)
			continue;
		if (flag->set == weft_config_add_listen && !listens) {
			weft_config_clear_listen(config);
			listens = true;
		}
		if (flag->set == weft_config_add_netide && !netides) {
			weft_config_clear_netide(config);
			netides = true;
		}
		rc = flag->set(config, value, err);
		if (rc)
			return rc < 0 ? weft_fail_within(err, rc, "%s", flag->name) : rc;
	}
	return 0;
}

int weft_config_read(struct weft_config *config, const struct weft_args *args,
		     struct weft_error *err)
{
	int rc;

	*config = (struct weft_config){0};
	rc = apply_flags(config, args, true, err);
	if (rc)
		return rc;
	if (config->path) {
		config->doc = weft_json_load(config->path, err);
		if (!config->doc)
			return -EINVAL;
	}
	rc = weft_config_read_keys(config, err);
	if (rc == 0)
		rc = apply_flags(config, args, false, err);
	if (rc == 0)
		rc = weft_net_check_tls(&config->engine.tls, config->listen, config->listen_count,
					err);
	if (rc || !config->netide.listen_count)
		return rc;
	return weft_net_check_tls(&config->engine.tls, config->netide.listen,
				  config->netide.listen_count, err);
}

void weft_config_free(struct weft_config *config)
{
	weft_config_clear_listen(config);
	weft_config_clear_netide(config);
	weft_json_free(config->doc);
	free(config->path);
	free(config->composition);
	free(config->backends);
	free(config->rest);
	weft_config_free_zmq(config);
	free(config->engine.tls.certificate);
	free(config->engine.tls.key);
	free(config->engine.tls.ca);
	*config = (struct weft_config){0};
}
