"use strict";

// A form with data-send="METHOD /route" goes to the API as JSON. Blank fields are left out.
function readForm(form) {
  const body = {};
  for (const field of form.querySelectorAll("[name]")) {
    const text = field.value.trim();
    if (field.type === "checkbox") {
      if (field.checked) {
        body[field.name] ??= [];
        body[field.name].push(field.value);
      }
    } else if (text && field.dataset.as === "fields") {
      Object.assign(body, parseFields(field, text));
    } else if (text) {
      body[field.name] = parseField(field, text);
    }
  }
  return body;
}

function parseField(field, text) {
  if (field.dataset.as === "lines") return text.split("\n").filter((line) => line.trim());
  return field.dataset.as === "json" ? parseJson(field, text) : text;
}

// Such a field holds a JSON object, whose keys join those of the other fields.
function parseFields(field, text) {
  const value = parseJson(field, text);
  if (value?.constructor !== Object) throw new Error(`${field.name}: not a JSON object`);
  return value;
}

function parseJson(field, text) {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error(`${field.name}: not valid JSON`);
  }
}

async function sendForm(form) {
  const [method, route] = form.dataset.send.split(" ");
  const response = await fetch(route, {
    method,
    headers: { "content-type": "application/json" },
    body: JSON.stringify(readForm(form)),
  });
  const answer = response.status === 204 ? {} : await response.json();
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

function showResult(form, text, succeeded) {
  const output = form.querySelector("output") ?? form.appendChild(document.createElement("output"));
  output.className = succeeded ? "good" : "bad";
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
    const answer = await sendForm(form);
    if (answer.secret && answer.format === "standard") {
      const message = `Done. Copy its secret now, since it is not shown again: ${answer.secret}`;
      showResult(form, message, true);
    } else {
      // A product's warnings are on its page. Those about a profile or maintenance need a look now.
      if (answer.warnings?.length && !answer.product_id) alert(answer.warnings.join("\n"));
      location.reload();
    }
  } catch (error) {
    // fetch throws a TypeError when it cannot reach the server.
    const message = error instanceof TypeError ? "sarqa does not answer." : error.message;
    showResult(form, message, false);
  }
  button.disabled = false;
});

// Reload the page's content. If that fails, mark the page as stale, so that an old healthy
// status is not mistaken for the current one.
async function refresh(main) {
  let refreshed = false;
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    if (response.status === 401) location.reload();
    if (response.ok) {
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      const focused = document.activeElement;
      const focusedHref = main.contains(focused) ? focused.href : null;
      main.replaceChildren(...page.querySelector("main").childNodes);
      const focusedLink = [...main.querySelectorAll("a")].find((link) => link.href === focusedHref);
      focusedLink?.focus({ preventScroll: true });
      document.title = page.title;
      refreshed = true;
    }
  } catch {
    // The lines below show the failure by marking the page as stale.
  }
  document.getElementById("stale").hidden = refreshed;
  main.classList.toggle("stale", !refreshed);
  setTimeout(refresh, 1000 * main.dataset.refreshS, main);
}

const main = document.querySelector("main[data-refresh-s]");
if (main) setTimeout(refresh, 1000 * main.dataset.refreshS, main);
