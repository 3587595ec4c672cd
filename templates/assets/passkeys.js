// Runs the WebAuthn ceremony of the page's form[data-passkey], and posts the answer with that form.
// Where it cannot run, the form stays hidden and the rest of the page works as it is.

const form = document.querySelector("form[data-passkey]");

const fromText = (text) => Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));
const toText = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replace(/\+/g, "-")
    .replace(/\//g, "_")
    .replace(/=+$/, "");

function publicKeyOptions() {
  const options = JSON.parse(form.elements.ceremony.dataset.options);
  options.challenge = fromText(options.challenge);
  for (const named of [options.user, ...(options.allowCredentials ?? []), ...(options.excludeCredentials ?? [])]) {
    if (named) named.id = fromText(named.id);
  }
  return options;
}

async function create(request) {
  const { response } = await navigator.credentials.create(request);
  return {
    attestationObject: toText(response.attestationObject),
    clientDataJSON: toText(response.clientDataJSON),
    // The server refuses a transport that it does not know.
    transports: (response.getTransports?.() ?? []).filter((name) => /^(ble|hybrid|internal|nfc|usb)$/.test(name)),
  };
}

async function get(request) {
  const { rawId, response } = await navigator.credentials.get(request);
  return {
    id: toText(rawId),
    authenticatorData: toText(response.authenticatorData),
    clientDataJSON: toText(response.clientDataJSON),
    signature: toText(response.signature),
    userHandle: response.userHandle?.byteLength ? toText(response.userHandle) : null,
  };
}

let running;

// A browser runs one ceremony at a time, so each cancels the one before.
async function run(mediation) {
  running?.abort();
  running = new AbortController();
  const request = { publicKey: publicKeyOptions(), signal: running.signal, mediation };
  const answer = await (form.dataset.passkey === "create" ? create(request) : get(request));
  form.elements.credential.value = JSON.stringify({ ...answer, type: "public-key", clientExtensionResults: {} });
  form.submit();
}

async function offerInAutofill() {
  if (!("autofill" in form.dataset) || !(await PublicKeyCredential.isConditionalMediationAvailable?.())) return;
  // The user did not ask for this, so its failure is nothing to report.
  run("conditional").catch(() => {});
}

async function runOnRequest(event) {
  event.preventDefault();
  const problem = document.getElementById("passkey-problem");
  problem.hidden = true;
  try {
    await run();
  } catch (error) {
    if (error.name === "AbortError") return;
    problem.textContent =
      error.name === "InvalidStateError"
        ? "This device already has a passkey for your account."
        : "That did not work, or was cancelled. Please try again.";
    problem.hidden = false;
    offerInAutofill();
  }
}

if (window.PublicKeyCredential) {
  form.hidden = false;
  document.querySelector("[data-without-passkeys]")?.remove();
  document.getElementById("passkey").addEventListener("click", runOnRequest);
  form.addEventListener("submit", runOnRequest);
  offerInAutofill();
}
