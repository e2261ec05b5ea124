/* One HTTP request, as a route sees it. */
#ifndef SERVER_HTTP_REQUEST_H
#define SERVER_HTTP_REQUEST_H

#include <xxhash.h>

#include "api/json/splitter.h"
#include "api/transcoder.h"
#include "server/service.h"

typedef struct request request;

typedef enum { ON_HTTP_THREAD, ON_CHORE_THREAD, ON_UPLOAD_THREAD } route_thread;

/* Each function returns false after filling in the request's error. */
typedef struct {
    const char *method;
    const char *path; /* a star stands for an id */
    route_thread thread;

    /* Makes a reply, or says which job to answer with once it has ended or the wait has. */
    bool (*handle)(request *r);

    /* Takes a piece of the body, on an HTTP thread. NULL if the route has no use for one. */
    bool (*receive)(request *r, const char *data, size_t size);

    /* The query parameters that it takes, ending with NULL; NULL to pass over unknown ones. */
    const char *const *parameters;
} route;

enum { ALLOWED_SIZE = 40 };

struct request {
    service *app;
    struct MHD_Connection *connection;
    const route *route;
    char id[2 * ID_SIZE];
    char allowed[ALLOWED_SIZE]; /* the methods that the path has */
    uint64_t body_size;
    bool handled;
    chore work;

    splitter *json;
    transcoder json_text;
    struct MHD_PostProcessor *form; /* if the upload is inside one */
    size_t form_files;
    int upload;
    XXH3_state_t *digest;

    parked wait;
    bool submitted; /* the awaited job is new */
    bool waits;     /* and the client asked for its end */

    bool failed;
    api_error error;
    unsigned status;
    struct MHD_Response *reply;
};

/* Frees what has been kept of the body. */
void request_drop_body(request *r);

/* NULL if absent. */
const char *request_header(const request *r, const char *name);
const char *request_parameter(const request *r, const char *name);

bool request_accepts(const request *r, const char *media_type);

/* Leaves the number as it was if the parameter is absent. */
bool request_integer(request *r, const char *name, int64_t lowest, int64_t highest,
                     int64_t *number);

/* These take over the response or the body, and return false if memory runs out. */
bool reply_with(request *r, unsigned status, const char *media_type, struct MHD_Response *response);
bool reply_with_text(request *r, unsigned status, const char *media_type, buffer *body);
bool reply_with_json(request *r, unsigned status, buffer *body);
bool reply_if(request *r, bool sound, buffer *body); /* JSON, with a 200 */
bool reply_with_nothing(request *r);
bool reply_with_error(request *r);

bool reply_header(request *r, const char *name, const char *value);
bool reply_location(request *r, const char *collection, const char *id);

#endif
