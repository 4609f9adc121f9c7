// The page's entry. Each module attaches itself to the state as it is imported.

import "./keys.js";
import "./panel.js";
import { byId } from "./dom.js";
import { stream } from "./state.js";

document.title = `${stream.name} · mvpenc view`;
byId("name").textContent = stream.name;
byId("about").textContent = stream.about + (stream.against ? ` · against ${stream.against}` : "");
