/* URLs are compared as the library that calls them parses them, so the two cannot disagree. */
#include "server/webhooks/policy.h"

#include <curl/curl.h>
#include <nettle/base64.h>
#include <nettle/hmac.h>
#include <string.h>

#include "server/secrets.h"

enum { MIN_SECRET_BYTES = 24, URL_SIZE = MAX_WEBHOOK_BYTES + 1 };

typedef struct {
    char site[URL_SIZE + 20]; /* the scheme, host and port */
    char path[URL_SIZE];
    bool has_query;
} place;

/* Appends it, if the URL has it. */
static bool take_part(CURLU *url, CURLUPart which, char *text, size_t size) {
    char *part = NULL;
    const bool has_it = curl_url_get(url, which, &part, CURLU_DEFAULT_PORT) == CURLUE_OK;
    if (has_it && text) {
        text_append(text, size, "%s%s", text[0] ? " " : "", part);
    }
    curl_free(part);
    return has_it;
}

/* A receiver might decode any of these into a way out of the prefix. */
static bool hides_a_step(const char *path) {
    static const char *const signs[] = {"%2e", "%2f", "%5c", "%25", "\\", "/.."};
    bool hides = false;
    for (size_t i = 0; i < sizeof signs / sizeof *signs; i++) {
        hides |= strcasestr(path, signs[i]) != NULL;
    }
    return hides;
}

static bool parse(const char *text, size_t length, place *parsed) {
    char copy[URL_SIZE];
    text_format(copy, sizeof copy, "%.*s", (int)(length < URL_SIZE ? length : 0), text);
    *parsed = (place){0};
    CURLU *url = curl_url();
    const bool sound = url && curl_url_set(url, CURLUPART_URL, copy, 0) == CURLUE_OK &&
                       take_part(url, CURLUPART_SCHEME, parsed->site, sizeof parsed->site) &&
                       (strcmp(parsed->site, "http") == 0 || strcmp(parsed->site, "https") == 0) &&
                       take_part(url, CURLUPART_HOST, parsed->site, sizeof parsed->site) &&
                       take_part(url, CURLUPART_PORT, parsed->site, sizeof parsed->site) &&
                       take_part(url, CURLUPART_PATH, parsed->path, sizeof parsed->path) &&
                       !hides_a_step(parsed->path) && !take_part(url, CURLUPART_USER, NULL, 0) &&
                       !take_part(url, CURLUPART_PASSWORD, NULL, 0);
    parsed->has_query = sound && take_part(url, CURLUPART_QUERY, NULL, 0);
    curl_url_cleanup(url);
    return sound;
}

/* By whole segments: /hooks covers /hooks/a, but not /hooksa. */
static bool is_under(const place *target, const place *prefix) {
    const size_t length = strlen(prefix->path);
    return strcasecmp(target->site, prefix->site) == 0 &&
           strncmp(target->path, prefix->path, length) == 0 &&
           (prefix->path[length - 1] == '/' || !target->path[length] ||
            target->path[length] == '/');
}

bool webhook_is_allowed(const webhook_policy *policy, const char *url, api_error *error) {
    place target;
    place prefix;
    const char *at = policy->prefixes;
    if (!at[0]) {
        return refuse_field(
            error, "/webhook",
            "this server calls no webhooks; its operator can allow some with --webhook-allow");
    }
    if (!parse(url, strlen(url), &target)) {
        return refuse_field(
            error, "/webhook",
            "give an http or https URL of up to %d bytes, with no user or password, "
            "and no escaped dot, slash or percent sign in its path",
            MAX_WEBHOOK_BYTES);
    }
    for (size_t length = 0; (length = list_next(&at)) > 0; at += length) {
        if (parse(at, length, &prefix) && is_under(&target, &prefix)) {
            return true;
        }
    }
    return refuse_field(error, "/webhook",
                        "this URL is not under any that the server's --webhook-allow lists");
}

static bool decode_secret(webhook_policy *policy, const char *text) {
    static const char prefix[] = "whsec_";
    uint8_t bytes[2 * MAX_SECRET_BYTES];
    struct base64_decode_ctx decoder;
    text += strspn(text, " \t\r\n");
    text += strncmp(text, prefix, strlen(prefix)) == 0 ? strlen(prefix) : 0;
    size_t size = sizeof bytes;
    base64_decode_init(&decoder);
    if (strlen(text) > sizeof bytes ||
        !base64_decode_update(&decoder, &size, bytes, strlen(text), text) ||
        !base64_decode_final(&decoder) || size < MIN_SECRET_BYTES || size > MAX_SECRET_BYTES) {
        return false;
    }
    memcpy(policy->secret, bytes, size);
    policy->secret_size = size;
    return true;
}

bool webhook_policy_read(webhook_policy *policy, const config *settings, api_error *error) {
    *policy = (webhook_policy){.prefixes = settings->webhook_allow};
    const char *at = policy->prefixes;
    place prefix;
    for (size_t length = 0, number = 1; (length = list_next(&at)) > 0; at += length, number++) {
        if (!parse(at, length, &prefix) || prefix.has_query) {
            return refuse(error, STATUS_INVALID,
                          "entry %zu of --webhook-allow is not a plain prefix such as "
                          "https://ci.example.org/hooks",
                          number);
        }
    }
    buffer content = {0};
    const bool sound =
        !settings->webhook_secret_file ||
        (secret_file_read("--webhook-secret-file", settings->webhook_secret_file, &content,
                          error) &&
         (decode_secret(policy, content.data) ||
          refuse(error, STATUS_INVALID,
                 "--webhook-secret-file must hold whsec_ and then %d to %d bytes in base 64",
                 MIN_SECRET_BYTES, MAX_SECRET_BYTES)));
    buffer_release(&content);
    return sound;
}

void webhook_sign(const webhook_policy *policy, const char *id, const char *timestamp,
                  const buffer *body, char signature[SIGNATURE_SIZE]) {
    char head[100];
    uint8_t digest[SHA256_DIGEST_SIZE];
    struct hmac_sha256_ctx mac;
    text_format(head, sizeof head, "%s.%s.", id, timestamp);
    hmac_sha256_set_key(&mac, policy->secret_size, policy->secret);
    hmac_sha256_update(&mac, strlen(head), (const uint8_t *)head);
    hmac_sha256_update(&mac, body->size, (const uint8_t *)body->data);
    hmac_sha256_digest(&mac, sizeof digest, digest);
    text_format(signature, SIGNATURE_SIZE, "v1,");
    base64_encode_raw(signature + strlen("v1,"), sizeof digest, digest);
    signature[SIGNATURE_SIZE - 1] = '\0';
}
