// A job's request, as a line for the shell.
import { call, usesToken } from "./api.js";
import { alarm, button, card, html, save } from "./dom.js";

export const LONGEST_LIST = 500;

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** `text` is the request with its long lists left out. If it had any, the line reads a file. */
export function requestCard(id, text) {
  const isWhole = text.length < 20_000 && !/"<\d+ entries left out>"/.test(text);
  const line = [
    `curl ${quoted(new URL("v1/jobs?wait=60", location.href).href)}`,
    usesToken() && '-H "Authorization: Bearer $DESCENT_TOKEN"',
    isWhole ? `-d ${quoted(text.trim())}` : "--data-binary @request.json",
  ]
    .filter(Boolean)
    .join(" \\\n  ");
  const trouble = alarm();
  const shown = html("pre", { tabindex: 0 }, line);
  const copy = async () => {
    getSelection().selectAllChildren(shown);
    await navigator.clipboard?.writeText(line); // absent without TLS, beyond loopback
  };
  const download = async () =>
    save("request.json", await (await call(`jobs/${id}/request`)).blob());
  return card(
    "The same request with curl",
    [button("Copy", trouble, copy), button("Download request.json", trouble, download)],
    trouble,
    shown,
  );
}
