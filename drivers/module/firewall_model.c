/* The firewall's rules, for its YANG model. */
#include <stdlib.h>

#include "firewall.h"
#include "model.h"

extern const unsigned char weft_file_weft_firewall_yang[];
extern const unsigned char weft_file_weft_firewall_map[];

struct firewall_settings {
	struct rule_settings rule;
	bool allow;
	uint32_t count;
	struct firewall_line lines[FIREWALL_MAX_RULES];
};

static void show(const void *from, void *to)
{
	const struct firewall_config *config = from;
	struct firewall_settings *settings = to;

	settings->rule = config->rule;
	settings->count = config->count - 1;
	settings->allow = config->rules[settings->count].allow;
	memcpy(settings->lines, config->lines, settings->count * sizeof(*config->lines));
}

static int by_sequence(const void *a, const void *b)
{
	const struct firewall_line *first = a;
	const struct firewall_line *second = b;

	return (first->sequence > second->sequence) - (first->sequence < second->sequence);
}

/* The model's pattern has made sure of the match's form. */
static void spell_match(const char *match, FILE *json)
{
	fputs(*match ? "{\"" : "{", json);
	for (const char *at = match; *at; at++) {
		if (*at == '=' || *at == ',')
			fputs(*at == '=' ? "\":\"" : "\",\"", json);
		else
			fputc(*at, json);
	}
	fputs(*match ? "\"}" : "}", json);
}

static void spell(void *written, FILE *json)
{
	struct firewall_settings *settings = written;

	qsort(settings->lines, settings->count, sizeof(*settings->lines), by_sequence);
	fputs("{\"rules\":[", json);
	for (uint32_t i = 0; i < settings->count; i++) {
		const struct firewall_line *line = &settings->lines[i];

		fprintf(json, "%s{\"sequence\":%u,\"action\":\"%s\",\"match\":", i ? "," : "",
			line->sequence, line->allow ? "allow" : "drop");
		spell_match(line->match, json);
		fputc('}', json);
	}
	fprintf(json,
		"],\"default\":\"%s\",\"priority\":%u,\"idle_timeout\":%u,\"hard_timeout\":%u}",
		settings->allow ? "allow" : "drop", settings->rule.priority,
		settings->rule.idle_timeout, settings->rule.hard_timeout);
}

static void adopt(void *state, const void *config)
{
	struct firewall *fw = state;

	fw->config = config;
	init_rule(&fw->drop, &fw->config->rule);
}

static struct weft_module_model model = {
	MODEL_FILES(weft_firewall),
	.module = &weft_builtin_firewall,
	.name = "weft-firewall",
	.settings_size = sizeof(struct firewall_settings),
	.show = show,
	.spell = spell,
	.adopt = adopt,
	.restarts = true,
};
WEFT_MODULE_MODEL(model)
