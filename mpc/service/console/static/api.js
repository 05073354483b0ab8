// Talks to the daemon. The token lives as long as the tab, and is never a cookie.
import { h } from "./dom.js";

const PATIENCE = 30_000; // ms

export class Refused extends Error {
  constructor(status, cause) {
    super(cause[0].toUpperCase() + cause.slice(1));
    this.status = status; // 0 if no answer came
  }
}

export const who = () => sessionStorage.getItem("who");

// True before signing in too, since an action then asks for a token.
export const mayAct = () => !sessionStorage.getItem("may-not-act");

export async function signIn(token) {
  if (!/^[!-~]+$/.test(token)) throw new Refused(401, "this is not a token");
  const { name, rights } = await (await send("identity", { token })).json();
  sessionStorage.setItem("token", token);
  sessionStorage.setItem("who", name);
  sessionStorage.setItem("may-not-act", rights.includes("act") ? "" : "yes");
}

export const signOut = () => sessionStorage.clear();

export const get = async (path, query, patience) => (await send(path, { query, patience })).json();

export async function post(path, body, patience) {
  const response = await send(path, { body, patience });
  return response.status === 204 ? null : response.json();
}

// A plain link could not carry the token.
export async function download(path, query) {
  const response = await send(path, { query, patience: 20 * PATIENCE });
  const name = response.headers.get("content-disposition").split('"')[1];
  const href = URL.createObjectURL(await response.blob());
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), PATIENCE);
}

async function send(
  path,
  { query = {}, body, token = sessionStorage.getItem("token"), patience = PATIENCE },
) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null));
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const request = body
    ? {
        method: "POST",
        body: JSON.stringify(body),
        headers: { ...headers, "Content-Type": "application/json" },
      }
    : { headers };
  let response;
  try {
    response = await fetch(`api/v1/${path}?${given}`, {
      ...request,
      signal: AbortSignal.timeout(patience),
    });
  } catch {
    const doubt = body ? "; see under History, Actions whether it was done" : "";
    throw new Refused(0, `the daemon did not answer${doubt}`);
  }
  if (response.ok) return response;
  if (response.status === 401 && token === sessionStorage.getItem("token")) signOut();
  const answer = await response.json().catch(() => ({}));
  throw new Refused(response.status, answer.detail || `the answer was ${response.status}`);
}
