/* weftd: the engine. */
#include <stdlib.h>

#include "weft_control.h"

/* Without EAL options: room for the port, the modules' tables and what the limits ask for. */
static unsigned int megabytes_needed(const struct weft_config *config)
{
	const struct weft_engine_params *limits = &config->engine;
	size_t each = (size_t)384 << 20;

	each += limits->buffer_memory + limits->buffer_memory / 4;
	each += (size_t)limits->max_transactions * 6144 + (size_t)limits->max_switches * 8192;
	each += (size_t)limits->mbufs * 3072;
	return (each * config->workers) >> 20;
}

static int run(const struct weft_config *config, const struct weft_args *eal,
	       struct weft_error *err)
{
	struct weft_control *control;

	weft_control_block_signals();
	if (weft_eal_start(eal, config->workers + 1, megabytes_needed(config), err))
		return -1;
	control = weft_control_start(config, err);
	if (control) {
		weft_log(WEFT_LOG_NOTICE, "ready");
		weft_control_run(control);
		weft_control_destroy(control);
	}
	weft_eal_stop();
	return control ? weft_eal_outcome(err) : -1;
}

int main(int argc, char **argv)
{
	struct weft_config config;
	struct weft_error err;
	struct weft_args eal;
	struct weft_args own;
	int status;

	weft_eal_split(argc, argv, &eal, &own);
	status = weft_config_read(&config, &own, &err);
	if (status == 0) {
		weft_log_set_level(config.log_level);
		status =
			config.check ? weft_control_check(&config, &err) : run(&config, &eal, &err);
	}
	if (status < 0)
		weft_log(WEFT_LOG_ERROR, "%s", err.text);
	else if (status == 0 && config.check)
		weft_log(WEFT_LOG_INFO, "the configuration is valid");
	weft_config_free(&config);
	return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
