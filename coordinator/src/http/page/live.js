// Following a running coordinator: its stream of statuses, its token, and losing it.

/** Three of the coordinator's heartbeats. */
const SILENCE_MS = 15000;
const RETRY_MS = 2000;
const TOKEN_KEY = "shadowprice.token";

class Live {
  #show;
  #token = null;
  #latest = null;
  #heardAt = null;

  constructor(show) {
    this.#show = show;
    withStorage((storage) => (this.#token = storage.getItem(TOKEN_KEY)));
  }

  async follow() {
    showLink("Connecting", "muted");
    for (;;) {
      const refused = await this.#listen();
      if (refused) {
        await this.#askForToken();
      } else {
        this.#showLoss();
        await new Promise((resume) => setTimeout(resume, RETRY_MS));
      }
    }
  }

  /** Shows statuses until the stream ends or breaks. Returns whether the token was refused. */
  async #listen() {
    const hangUp = new AbortController();
    let watchdog;
    const expectMore = () => {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => hangUp.abort(), SILENCE_MS);
    };
    try {
      expectMore();
      const headers = this.#token ? { authorization: `Bearer ${this.#token}` } : {};
      const response = await fetch("updates", { headers, signal: hangUp.signal });
      if (!response.ok) return response.status === 401;
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      let partial = "";
      for (let chunk; !(chunk = await reader.read()).done; ) {
        expectMore();
        this.#heardAt = new Date();
        const lines = chunk.value.split("\n");
        lines[0] = partial + lines[0];
        partial = lines.pop();
        const newest = lines.findLast((line) => line !== "");
        if (newest) this.#receive(readSnapshot(newest));
      }
    } catch (error) {
      console.warn(error);
    } finally {
      clearTimeout(watchdog);
      hangUp.abort();
    }
    return false;
  }

  #receive(status) {
    this.#latest = status;
    showLink("Live", "good");
    showNotice("");
    this.#show(status);
  }

  #showLoss() {
    if (this.#latest?.verdict && !this.#latest.serving) return showLink("Finished", "muted");
    showLink("Disconnected", "bad");
    const since = this.#latest ? `These figures are from ${this.#heardAt.toLocaleString()}. ` : "";
    showNotice(`The coordinator does not answer. ${since}The page keeps trying.`);
  }

  async #askForToken() {
    const [form, field] = [find("#sign-in"), find("#token")];
    showLink("Locked", "muted");
    showNotice("");
    this.#latest = null;
    find("main").hidden = true;
    find("#refusal").hidden = this.#token === null;
    form.hidden = false;
    field.focus();
    await new Promise((resume) => {
      form.onsubmit = (event) => resume(event.preventDefault());
    });
    // A header cannot carry other characters, and no token has them.
    this.#token = field.value.trim().replace(/[^ -~]/g, "?");
    withStorage((storage) => storage.setItem(TOKEN_KEY, this.#token));
    field.value = "";
    form.hidden = true;
  }
}

function withStorage(use) {
  try {
    use(sessionStorage);
  } catch {
    // A browser that blocks storage only makes the operator enter the token after each reload.
  }
}

function showLink(text, tone) {
  fill(find("#link"), pill(text, tone));
}

function showNotice(text) {
  fill(find("#notice"), text);
  find("#notice").hidden = text === "";
}
