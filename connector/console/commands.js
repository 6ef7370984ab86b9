// The operator's buttons, the note that goes with a command, and what became of the command.
const ACTIONS = ["ack", "accept", "shelve", "unshelve"];
const ACCEPT_QUESTION = "Take the present state as normal? The chart will no longer alarm on it.";
const OUTCOME_PAUSE = 2000;  // milliseconds

// A subject is what a command or a note is about: {stream, alarm}, where `alarm` is an id or null.
const isSameSubject = (one, other) => one.stream === other.stream && one.alarm === other.alarm;

// The note that is being typed. It belongs to the subject that was shown when it was begun.
const draft = {
  subject: null,

  get text() {
    return byId("note").value;
  },

  edited(shown) {
    this.subject = this.text ? this.subject ?? shown : null;
  },

  isFor(shown) {
    return !this.subject || isSameSubject(this.subject, shown);
  },

  // What has happened to its alarm, if it is no longer for the one that is shown.
  change(shown) {
    if (!this.subject.alarm) return "An alarm has been raised since you began this note.";
    return `The alarm that you began this note for has ${shown.alarm ? "been replaced by another" : "ended"}.`;
  },

  // Returns the text.
  discard() {
    const text = this.text;
    byId("note").value = "";
    this.subject = null;
    return text;
  },
};

const commands = {
  stream: null,
  row: null,  // null until the stream's state has come
  alarm: null,  // the id of the alarm that the chart is in, even if a shelf holds it back
  isPast: false,  // whether the page is about an event other than that alarm
  sending: new Set(),  // the streams with a command on its way
  waiting: new Map(),  // by stream, the result of its last command, while that waits for a worker

  get subject() {
    return {stream: this.stream, alarm: this.alarm};
  },

  enter(stream) {
    this.stream = stream;
    this.row = this.alarm = null;
    byId("actions").hidden = true;
    this.showResult(this.waiting.get(stream));
    if (draft.subject && draft.subject.stream !== stream) {
      const owner = draft.subject.stream;
      this.showProblem(`The note that you began for ${owner} was not sent: “${draft.discard()}”`);
    }
  },

  show({stream: row, user, read_only}, isPast) {
    const alarm = row.standing_alarm ?? row.alarm_id ?? null;
    const isNewAlarm = this.row && alarm && alarm !== this.alarm;
    if (isNewAlarm && byId("result").className === "done") this.showResult(null);  // it was about another
    this.row = row;
    this.alarm = alarm;
    this.isPast = isPast;
    byId("actions").hidden = read_only;
    byId("read-only").hidden = !read_only;
    byId("by").readOnly = Boolean(user);
    if (user) byId("by").value = user;
    this.showControls();
  },

  isPossible(action) {
    const row = this.row;
    if (!row || this.sending.has(this.stream)) return false;
    const hasAlarm = this.alarm && !this.isPast;
    return {
      ack: hasAlarm && row.alarm_id && !row.acknowledged,
      accept: hasAlarm && !row.learned,
      shelve: true,
      unshelve: row.shelf,
    }[action];
  },

  // A button that is `disabled` would lose the keyboard's place.
  showControls() {
    for (const action of ACTIONS) byId(action).setAttribute("aria-disabled", !this.isPossible(action));
    const isStray = this.row && !draft.isFor(this.subject) && !this.sending.has(this.stream);
    byId("stray-note").hidden = !isStray;
    setText("stray-note-text", isStray ? `${draft.change(this.subject)} The note will not be sent.` : "");
  },

  showResult(result) {
    setText("result", result?.message ?? "");
    byId("result").className = result?.status ?? "";
  },

  showProblem(message) {
    this.showResult({status: "refused", message});
  },

  async press(action) {
    if (!this.isPossible(action)) return;
    // The command is made before the question, so that it is for the alarm that was shown then.
    const {stream, alarm} = this.subject;
    const command = {action, stream, by: byId("by").value, note: draft.text};
    if (action === "ack") command.alarm_id = this.row.alarm_id;
    if (action === "accept") command.alarm_id = alarm;
    if (action === "shelve") command.seconds = +byId("seconds").value;
    if (!draft.isFor(this.subject)) {
      this.showProblem(`Nothing was sent. ${draft.change(this.subject)} Your note was: “${draft.discard()}”`);
    } else if (action !== "accept" || confirm(`${stream}: ${ACCEPT_QUESTION}`)) {
      await this.send(command);
    }
    this.showControls();
  },

  async send(command) {
    const {stream} = command;
    this.sending.add(stream);
    this.waiting.delete(stream);
    draft.discard();
    this.showControls();
    this.showResult({message: "Sending…"});
    const subject = this.subject, result = await resultOf(command);
    this.sending.delete(stream);
    if (result.status === "refused" && command.note && !draft.text && stream === this.stream) {
      byId("note").value = command.note;  // so that it need not be typed again
      draft.edited(subject);
    }
    this.report(command, result);
    if (result.status === "waiting") this.awaitOutcome(command, result);
  },

  // A refusal is shown on another stream's page too, since the operator may think it done.
  report({stream, note}, {status, message}) {
    if (stream === this.stream || status === "refused") {
      this.showResult({status, message: workerText(message, Date.now() / 1000, note)});
    }
    pagePoll.refresh();
    historyPoll.refresh();
  },

  async awaitOutcome(command, sent) {
    const {stream} = command;
    this.waiting.set(stream, sent);
    const address = `api/outcome?${new URLSearchParams({stream, id: sent.id})}`;
    let result = sent;
    while (result.status === "waiting") {
      await new Promise(resolve => setTimeout(resolve, OUTCOME_PAUSE));
      result = await ask(address).catch(error => error.status === 404 ? {status: "refused", message: error.message} : sent);
      if (this.waiting.get(stream) !== sent) return;  // a later command has taken its place on the page
    }
    this.waiting.delete(stream);
    this.report(command, result);
  },
};

async function resultOf(command) {
  try {
    const {results: [result]} = await ask("api/commands", {command});
    return result;
  } catch (error) {
    const isRefusal = error.status < 500;
    const doubt = isRefusal ? "" : ` The command may or may not have been sent: look at the events of ${command.stream}.`;
    return {status: "refused", message: shownFailure(error).message + doubt};
  }
}

for (const action of ACTIONS) byId(action).onclick = () => commands.press(action);
byId("note").oninput = () => {
  draft.edited(commands.subject);
  commands.showControls();
};
byId("keep-note").onclick = () => {
  draft.subject = commands.subject;
  commands.showControls();
  byId("note").focus();
};
byId("by").value = localStorage.getItem("driftline-name") ?? "";
byId("by").onchange = event => localStorage.setItem("driftline-name", event.target.value);
