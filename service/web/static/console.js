"use strict";

// A form with data-send="METHOD /route" goes to the API as JSON. Blank fields are left out.
function bodyOf(form) {
  const body = {};
  for (const field of form.querySelectorAll("[name]")) {
    const text = field.value.trim();
    if (field.type === "checkbox") {
      if (field.checked) (body[field.name] ??= []).push(field.value);
    } else if (text) {
      body[field.name] = valueOf(field, text);
    }
  }
  return body;
}

function valueOf(field, text) {
  if (field.dataset.as === "lines") return text.split("\n").filter((line) => line.trim());
  if (field.dataset.as !== "json") return text;
  try {
    return JSON.parse(text);
  } catch {
    throw new Error(`${field.name}: not valid JSON`);
  }
}

async function send(form) {
  const [method, route] = form.dataset.send.split(" ");
  const response = await fetch(route, {
    method,
    headers: { "content-type": "application/json" },
    body: JSON.stringify(bodyOf(form)),
  });
  const answer = response.status === 204 ? {} : await response.json();
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

function say(form, text, good) {
  const output = form.querySelector("output") ?? form.appendChild(document.createElement("output"));
  output.className = good ? "good" : "bad";
  output.textContent = text;
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.dataset.send) return;
  event.preventDefault();
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  const button = form.querySelector("button");
  button.disabled = true;
  try {
    const answer = await send(form);
    if (answer.secret && answer.format === "standard") {
      say(form, `Done. Copy its secret now, since it is not shown again: ${answer.secret}`, true);
    } else {
      location.reload();
    }
  } catch (error) {
    say(form, error instanceof TypeError ? "sarqa does not answer." : error.message, false);
  }
  button.disabled = false;
});

// A page that has stopped refreshing must not go on saying that all is well.
async function refresh(main) {
  let answered = false;
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    if (response.status === 401) location.reload();
    if (response.ok) {
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      const focused = main.contains(document.activeElement) && document.activeElement.href;
      main.replaceChildren(...page.querySelector("main").childNodes);
      [...main.querySelectorAll("a")].find((a) => a.href === focused)?.focus({ preventScroll: true });
      document.title = page.title;
      answered = true;
    }
  } catch {
    // Shown below.
  }
  document.getElementById("stale").hidden = answered;
  main.classList.toggle("stale", !answered);
  setTimeout(refresh, 1000 * main.dataset.refreshS, main);
}

const main = document.querySelector("main[data-refresh-s]");
if (main) setTimeout(refresh, 1000 * main.dataset.refreshS, main);
