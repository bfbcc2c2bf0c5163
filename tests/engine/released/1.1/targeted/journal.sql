PRAGMA application_id = 1179402562;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE faults (
    id INTEGER PRIMARY KEY,             -- also the lease's
    number INTEGER NOT NULL,            -- the place in the timeline
    component TEXT NOT NULL,
    model_down REAL, model_up REAL,
    intent REAL NOT NULL,               -- written before the lease is armed
    due_down REAL, due_up REAL,
    applied REAL, lifted REAL,          -- as the target recorded them
    -- NULL while the fault may be in place. Then: repaired, healed (by itself), interrupted (lifted
    -- early by us), expired (its lease ran out), failed (it did not go in), missed (its time passed),
    -- skipped (by max_down), or cancelled (the run stopped first; a resumed run takes it up again).
    outcome TEXT,
    detail TEXT NOT NULL DEFAULT ''
);
INSERT INTO "faults" VALUES(1,1,'b',NULL,NULL,1.79813742913572788238e+09,1.79813742914339065549e+09,1.79813744919350457186e+09,1.79813742914783811568e+09,1.79813744919927787782e+09,'repaired','');
INSERT INTO "faults" VALUES(2,2,'a',NULL,NULL,1.79813746924161338806e+09,1798137469.25055,1.79813748930556702608e+09,1.79813746925711846359e+09,1.79813748931987428666e+09,'repaired','');
INSERT INTO "faults" VALUES(3,3,'a',NULL,NULL,1.79813750934505867952e+09,1.79813750935379624371e+09,1.79813751344556927683e+09,1.79813750936276292797e+09,1.79813751344994163508e+09,'repaired','');
INSERT INTO "faults" VALUES(4,4,'b',NULL,NULL,1.79813751139682340618e+09,1798137511.40659,1.79813751550149106975e+09,1.79813751141291689869e+09,1.79813751551080918313e+09,'repaired','');
INSERT INTO "faults" VALUES(5,5,'a',NULL,NULL,1.79813751754578089714e+09,1.79813751755575776097e+09,1.79813752369977188105e+09,1.79813751756095647812e+09,1.79813752371047210691e+09,'repaired','');
INSERT INTO "faults" VALUES(6,6,'b',NULL,NULL,1.79813751959736824043e+09,1.79813751960703468316e+09,1.7981375216452479362e+09,1.79813751961500167841e+09,1.79813752165083765984e+09,'repaired','');
CREATE TABLE jumps (at REAL NOT NULL, model_skipped REAL NOT NULL);
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "meta" VALUES('id','"898f22a6a237"');
INSERT INTO "meta" VALUES('kind','"campaign"');
INSERT INTO "meta" VALUES('name','"targeted"');
INSERT INTO "meta" VALUES('version','"0.1.0"');
INSERT INTO "meta" VALUES('seed','1');
INSERT INTO "meta" VALUES('playbook','{"name": "targeted", "seed": "1", "schedule": "targeted", "components": {"a": {"ttf": "1y", "ttr": "4h", "failover": "1s", "fault": {"kind": "command", "down": "touch a", "up": "rm -f a", "is_down": "test -e a"}}, "b": {"ttf": "1y", "ttr": "4h", "fault": {"kind": "command", "down": "touch b", "up": "rm -f b", "is_down": "test -e b"}}}, "system": "a or b", "probes": {"site": {"kind": "command", "command": "test ! -e a || test ! -e b", "every": "50ms"}}, "time": {"hold": "300ms"}, "stop": {"faults": "6"}}');
INSERT INTO "meta" VALUES('playbook_path','"/lab/playbook.yaml"');
INSERT INTO "meta" VALUES('environment','{}');
INSERT INTO "meta" VALUES('cwd','"/lab"');
INSERT INTO "meta" VALUES('system','{"components": {"a": {"ttf": "1y", "ttr": "4h", "failover": "1s"}, "b": {"ttf": "1y", "ttr": "4h"}}, "system": "a or b"}');
INSERT INTO "meta" VALUES('prediction','{"unavailability": 2.3999111087040144e-07, "method": "exact, from a chain of 5 states", "mean_up_s": 31536000.000000004, "mean_down_s": 7.568361488748462, "interval": null}');
INSERT INTO "meta" VALUES('clock','"adaptive"');
INSERT INTO "meta" VALUES('max_down','null');
INSERT INTO "meta" VALUES('factor','1.0');
INSERT INTO "meta" VALUES('probes','{"site": 0.05}');
INSERT INTO "meta" VALUES('rates','{"reactions": [["a", "down", [], ["a"], 3.1680853092292194e-08, 14393.427658603377], ["b", "down", [], ["b"], 3.1680853092292194e-08, 14393.427658603377], ["b", "down", ["a"], ["a", "b"], 1.4466142963141594e-11, 7200.000000684239], ["a", "down", ["b"], ["a", "b"], 1.4466142963141594e-11, 7200.000000684239], ["a", "up", [], [], 3.168085309229082e-08, 15768000.000000002], ["b", "up", [], [], 3.168085309229082e-08, 15768000.000000002], ["a", "up", ["b"], ["b"], 1.4466142963141594e-11, 14393.42765860338], ["b", "up", ["a"], ["a"], 1.4466142963141594e-11, 14393.42765860338]], "repair_s": {"a": 14393.427658603377, "b": 14393.427658603377}, "sampled": false, "unlisted": 0.0}');
INSERT INTO "meta" VALUES('created','1798137427.0580354');
INSERT INTO "meta" VALUES('boots','{"local": "6d959d71"}');
CREATE TABLE notes (at REAL NOT NULL, kind TEXT NOT NULL, data TEXT NOT NULL);
INSERT INTO "notes" VALUES(1.79813742914337849616e+09,'reaction','{"component": "b", "action": "down", "down": [], "after": ["b"], "was_up": true, "settled_up": true, "lost_s": 0, "lasted_s": 0.0, "rested_s": null, "ready_s": null}');
INSERT INTO "notes" VALUES(1.79813744919927787782e+09,'reaction','{"component": "b", "action": "up", "down": [], "after": [], "was_up": true, "settled_up": true, "lost_s": 0, "lasted_s": 0.0, "rested_s": null, "ready_s": null}');
INSERT INTO "notes" VALUES(1.79813746925053739552e+09,'reaction','{"component": "a", "action": "down", "down": [], "after": ["a"], "was_up": true, "settled_up": true, "lost_s": 0, "lasted_s": 0.0, "rested_s": null, "ready_s": null}');
INSERT INTO "notes" VALUES(1.79813748931987428666e+09,'reaction','{"component": "a", "action": "up", "down": [], "after": [], "was_up": true, "settled_up": true, "lost_s": 0, "lasted_s": 0.0, "rested_s": null, "ready_s": null}');
INSERT INTO "notes" VALUES(1.7981375093537902832e+09,'reaction','{"component": "a", "action": "down", "down": [], "after": ["a"], "was_up": true, "settled_up": true, "lost_s": 0, "lasted_s": 0.0, "rested_s": 20.033915996551514, "ready_s": null}');
INSERT INTO "notes" VALUES(1.79813751140658330913e+09,'reaction','{"component": "b", "action": "down", "down": ["a"], "after": ["a", "b"], "was_up": true, "settled_up": false, "lost_s": 0.0, "lasted_s": 0.0, "rested_s": 62.20730543136597, "ready_s": null}');
INSERT INTO "notes" VALUES(1.79813751344994163508e+09,'reaction','{"component": "a", "action": "up", "down": ["b"], "after": ["b"], "was_up": false, "settled_up": true, "lost_s": 0.0069732666015625, "lasted_s": 0.0069732666015625, "rested_s": null, "ready_s": null}');
INSERT INTO "notes" VALUES(1.79813751551080918313e+09,'reaction','{"component": "b", "action": "up", "down": [], "after": [], "was_up": true, "settled_up": true, "lost_s": 0, "lasted_s": 0.0, "rested_s": null, "ready_s": null}');
INSERT INTO "notes" VALUES(1.79813751755575370792e+09,'reaction','{"component": "a", "action": "down", "down": [], "after": ["a"], "was_up": true, "settled_up": true, "lost_s": 0, "lasted_s": 0.0, "rested_s": 4.105812072753906, "ready_s": null}');
INSERT INTO "notes" VALUES(1.79813751960703182217e+09,'reaction','{"component": "b", "action": "down", "down": ["a"], "after": ["a", "b"], "was_up": true, "settled_up": false, "lost_s": 0.0, "lasted_s": 0.0, "rested_s": 4.096222639083862, "ready_s": null}');
INSERT INTO "notes" VALUES(1.79813752165083765984e+09,'reaction','{"component": "b", "action": "up", "down": ["a"], "after": ["a"], "was_up": false, "settled_up": true, "lost_s": 0.006043195724487305, "lasted_s": 0.006043195724487305, "rested_s": null, "ready_s": null}');
INSERT INTO "notes" VALUES(1.79813752383687400823e+09,'last_check','{"differences": []}');
INSERT INTO "notes" VALUES(1.79813752383692789082e+09,'end','{"aborted": false}');
INSERT INTO "notes" VALUES(1798137523.83785,'stop','{"reason": "after 6 faults", "failed": false}');
CREATE TABLE probes (probe TEXT NOT NULL, at REAL NOT NULL, up INTEGER, detail TEXT NOT NULL);
INSERT INTO "probes" VALUES('site',1.79813742707994031911e+09,1,'');
INSERT INTO "probes" VALUES('site',1.79813751140548014643e+09,0,'status 1');
INSERT INTO "probes" VALUES('site',1.79813751345691490166e+09,1,'');
INSERT INTO "probes" VALUES('site',1.79813751960544037818e+09,0,'status 1');
INSERT INTO "probes" VALUES('site',1.79813752165688085556e+09,1,'');
INSERT INTO "probes" VALUES('site',1.79813752378039550788e+09,NULL,'');
CREATE TABLE readings (
    collector TEXT NOT NULL, at REAL NOT NULL, metric TEXT, item TEXT NOT NULL, value REAL
);
CREATE TABLE watches (
    start REAL PRIMARY KEY, end REAL NOT NULL, model_start REAL NOT NULL, model_end REAL NOT NULL,
    answered REAL                       -- from here to the end, the probes' attempts were still out
);
INSERT INTO "watches" VALUES(1.79813742709075236317e+09,1.79813752380829715727e+09,1.2111663818359375e-04,96.7176661491394,1.79813752380830168728e+09);
CREATE INDEX open_faults ON faults (id) WHERE outcome IS NULL;
COMMIT;
