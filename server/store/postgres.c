/* The schema that a cluster shares, and opening and closing. */
#include "server/store/postgres.h"

#include <stdlib.h>

/* Never change one that has been released: add another.
 *
 * `points` has the traces of running jobs, in pieces that start at a byte of the whole. The
 * triggers announce each change as a letter and an id; see cluster_await. */
// clang-format off
static const char *const migrations[] = {
    "CREATE TABLE jobs ("
    "  sequence bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, id text NOT NULL UNIQUE,"
    "  owner text NOT NULL, name text NOT NULL, dataset text NOT NULL, state text NOT NULL,"
    "  priority bigint NOT NULL, bytes bigint NOT NULL, restarts bigint NOT NULL,"
    "  crashes bigint NOT NULL, created_at bigint NOT NULL, started_at bigint NOT NULL,"
    "  finished_at bigint NOT NULL, summary text, key_digest text, request_digest text NOT NULL,"
    "  webhook text, webhook_due bigint NOT NULL, webhook_attempts bigint NOT NULL DEFAULT 0,"
    "  node text, leased_until timestamptz, cancelled integer NOT NULL DEFAULT 0)"
    "  WITH (autovacuum_vacuum_scale_factor = 0.02);"
    VERSION_1_INDEXES
    "CREATE INDEX jobs_in_queue ON jobs (priority DESC, sequence) WHERE state = 'queued';"
    "CREATE TABLE requests ("
    "  job bigint PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,"
    "  skeleton bytea NOT NULL, number_count bigint NOT NULL, numbers bytea);"
    "CREATE TABLE outcomes ("
    "  job bigint PRIMARY KEY REFERENCES jobs ON DELETE CASCADE, answer bytea, trace bytea);"
    "CREATE TABLE points ("
    "  job bigint REFERENCES jobs ON DELETE CASCADE, run bigint, start bigint, data bytea NOT NULL,"
    "  PRIMARY KEY (job, run, start));"
    "CREATE TABLE datasets ("
    "  sequence bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, id text NOT NULL UNIQUE,"
    "  owner text NOT NULL, file text NOT NULL UNIQUE, used_at bigint NOT NULL,"
    "  description text NOT NULL);"
    "CREATE TABLE chunks ("
    "  file text, start bigint, data bytea NOT NULL, written timestamptz NOT NULL DEFAULT now(),"
    "  PRIMARY KEY (file, start));"
    "ALTER TABLE chunks ALTER data SET STORAGE EXTERNAL;"
    "CREATE FUNCTION announce_job() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN"
    "  IF OLD.state = 'running' AND NEW.state <> 'running' THEN"
    "    DELETE FROM points WHERE job = OLD.sequence;"
    "  END IF;"
    "  PERFORM pg_notify('descentd',"
    "    CASE WHEN NEW.state = 'queued' THEN 'q' ELSE 'j' END || coalesce(NEW.id, OLD.id));"
    "  RETURN NULL; END $$;"
    "CREATE TRIGGER announce AFTER INSERT OR DELETE OR UPDATE OF state, cancelled ON jobs"
    "  FOR EACH ROW EXECUTE FUNCTION announce_job();"
    "CREATE FUNCTION announce_dataset() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN"
    "  PERFORM pg_notify('descentd', 'd' || OLD.id); RETURN NULL; END $$;"
    "CREATE TRIGGER announce AFTER DELETE ON datasets"
    "  FOR EACH ROW EXECUTE FUNCTION announce_dataset();",
};
// clang-format on

enum { VERSION = sizeof migrations / sizeof *migrations, MIGRATION_SECONDS = 3600 };

/* Nodes that start together take turns at the lock, whose number spells "desc". */
static bool migrate(connection *link, void *context, api_error *error) {
    (void)context;
    int64_t found = 0;
    const statement query = {
        .sql = "SELECT max(version) FROM schema_versions", .read = read_integer, .context = &found};
    bool sound =
        postgres_execute(link,
                         "SELECT pg_advisory_xact_lock(1684370275);"
                         "CREATE TABLE IF NOT EXISTS schema_versions (version bigint PRIMARY KEY)",
                         MIGRATION_SECONDS, error) &&
        link->run(link, query, error) >= 0 &&
        ((found >= 0 && found <= VERSION) || refuse_as_newer(error, found, VERSION));
    for (; sound && found < VERSION; found++) {
        const statement stamp = {.sql = "INSERT INTO schema_versions VALUES ($1)",
                                 .parameters = SQL_WITH(SQL_INTEGER(found + 1))};
        sound = postgres_execute(link, migrations[found], MIGRATION_SECONDS, error) &&
                link->run(link, stamp, error) >= 0;
    }
    return sound;
}

/* Names and labels are any Unicode, and another encoding would refuse some of them for ever. */
static bool check_encoding(store *s, api_error *error) {
    const statement query = {
        .sql = "SELECT WHERE current_setting('server_encoding') IN ('UTF8', 'SQL_ASCII')"};
    const int64_t rows = postgres_query(s, READING, query, error);
    return rows > 0 ||
           (rows == 0 && refuse(error, STATUS_INTERNAL, "the database's encoding must be UTF8"));
}

static bool is_ready(store *s, api_error *error) {
    return folder_has_room(s->folder, error) &&
           postgres_query(s, READING, (statement){.sql = "SELECT 1"}, error) >= 0;
}

static void close_store(store *base) {
    postgres_store *s = (postgres_store *)base;
    for (size_t i = 0; i < POOL_SIZE; i++) {
        postgres_disconnect(&s->pool[i]);
    }
    postgres_disconnect(&s->listener);
    free(s);
}

static const store_engine postgres_engine = {
    postgres_query,       postgres_transact, postgres_keep_file, postgres_map_file,
    postgres_remove_file, is_ready,          postgres_tidy,      close_store};

store *postgres_store_open(const char *url, const data_folder *folder, api_error *error) {
    postgres_store *s = malloc(sizeof *s);
    if (!s) {
        refuse_for_memory(error);
        return NULL;
    }
    *s = (postgres_store){.base = {&postgres_engine, folder},
                          .url = url,
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .freed = PTHREAD_COND_INITIALIZER};
    if (postgres_check_url(url, error) &&
        (folder_make_inside(folder, "cache", s->cache) ||
         refuse_for_errno(error, "open the store")) &&
        check_encoding(&s->base, error) &&
        postgres_transact(&s->base, KEEPING, migrate, NULL, error)) {
        return &s->base;
    }
    if (s->is_away) {
        refuse(error, STATUS_UNAVAILABLE, "could not reach the database: %s", s->cause);
    }
    close_store(&s->base);
    return NULL;
}
