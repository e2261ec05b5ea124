// Calls to the daemon. Addresses are relative, so the page works under a proxy's prefix.

const RETRY_MILLISECONDS = 1000;
const UNREACHABLE = "The server does not answer.";

const dialog = document.querySelector("dialog");
const forget = document.querySelector("#forget-token");
let token = sessionStorage.getItem("token");
let asking = null;

forget.hidden = !token;
forget.addEventListener("click", () => {
  sessionStorage.removeItem("token");
  location.reload();
});
dialog.addEventListener("close", () => asking && dialog.showModal()); // nothing works without it

export const usesToken = () => token !== null;

/** Resolves once there is a token other than the one that was refused. */
function replaceToken(refused) {
  if (token === refused) {
    asking ??= new Promise((resolve) => {
      const input = dialog.querySelector("input");
      dialog.querySelector("#token-note").textContent = refused ? "That token was refused." : "";
      dialog.querySelector("form").onsubmit = (event) => {
        event.preventDefault();
        token = input.value.trim();
        sessionStorage.setItem("token", token);
        input.value = "";
        forget.hidden = false;
        asking = null;
        dialog.close();
        resolve();
      };
      if (!dialog.open) {
        dialog.showModal();
      }
    });
  }
  return asking;
}

async function refusal(response) {
  const problem = await response.json().catch(() => ({}));
  const detail = problem.detail ?? `the server answered ${response.status}`;
  const error = new Error(problem.pointer ? `${problem.pointer}: ${detail}` : detail);
  return Object.assign(error, { status: response.status });
}

async function authorized(send) {
  for (;;) {
    const used = token;
    const response = await send(used ? { Authorization: `Bearer ${used}` } : {});
    if (response.ok) {
      return response;
    }
    if (response.status !== 401) {
      throw await refusal(response);
    }
    await replaceToken(used);
  }
}

/** As fetch, but it throws what the server refuses. */
export const call = (path, init = {}) =>
  authorized((headers) =>
    fetch(`v1/${path}`, { ...init, headers: { ...init.headers, ...headers } }).catch((error) => {
      throw error.name === "AbortError" ? error : new Error(UNREACHABLE);
    }),
  );

export const read = async (path, init) => (await call(path, init)).json();

/** The job is an object, or a file of JSON. */
export const submit = (job) =>
  read("jobs", { method: "POST", body: job instanceof Blob ? job : JSON.stringify(job) });

/** fetch cannot report an upload's progress. */
export async function upload(file, { query = {}, onProgress, signal } = {}) {
  const send = (headers) =>
    new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      request.open("POST", `v1/datasets?${new URLSearchParams(query)}`);
      Object.entries(headers).forEach((header) => request.setRequestHeader(...header));
      request.upload.onprogress = (event) => onProgress?.(event.loaded / event.total);
      request.onload = () => resolve(new Response(request.response, { status: request.status }));
      request.onerror = () => reject(new Error(`${UNREACHABLE} The file may be too large for it.`));
      request.onabort = () => reject(signal.reason);
      signal?.addEventListener("abort", () => request.abort());
      request.send(file);
    });
  return (await authorized(send)).json();
}

async function* lines(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let partial = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const parts = piece.value.split("\n");
    parts[0] = partial + parts[0];
    partial = parts.pop();
    yield* parts;
  }
}

/** Gives each of a job's events until the last, resuming a stream that drops. */
export async function* events(id, signal) {
  const headers = { Accept: "application/x-ndjson" };
  for (;;) {
    try {
      for await (const line of lines(await call(`jobs/${id}/events`, { headers, signal }))) {
        const event = JSON.parse(line);
        headers["Last-Event-ID"] = event.id;
        yield event;
        if (event.event === "done") {
          return;
        }
      }
    } catch (error) {
      if (signal.aborted || error.status < 500) {
        throw error;
      }
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
  }
}
