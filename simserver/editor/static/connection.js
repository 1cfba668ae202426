// The socket to the editor's process: sections of state come in (view_model.py), commands go out (commands.py).

export const state = {};

const RETRY_MS = 1000;
const watchers = [];
let socket;

/** Call `render` whenever one of these sections comes. A name that ends in "?" need not have come yet. */
export function watch(sections, render) {
  const needed = sections.filter((name) => !name.endsWith("?"));
  watchers.push({ names: sections.map((name) => name.replace("?", "")), needed, render });
}

export function send(command, fields = {}) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ do: command, ...fields }));
}

/** Take in sections: from the process, or settings of this page alone. */
export function update(sections) {
  Object.assign(state, sections);
  for (const { names, needed, render } of watchers) {
    if (names.some((name) => name in sections) && needed.every((name) => name in state)) render(state);
  }
}

export function connect() {
  socket = new WebSocket(`ws://${location.host}/editor/socket`);
  socket.onopen = () => update({ linked: true });
  socket.onmessage = (event) => update(JSON.parse(event.data));
  socket.onclose = () => {
    update({ linked: false, busy: null });
    setTimeout(connect, RETRY_MS);
  };
}
