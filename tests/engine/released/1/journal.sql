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
INSERT INTO "faults" VALUES(1,2,'web2',9.56246896390686742985e+03,1.67496350435028580247e+04,1.79783910381384968765e+09,1.797839103813585043e+09,1.79783910441525721546e+09,1.79783910386177778239e+09,1.79783910442087674136e+09,'repaired','');
INSERT INTO "faults" VALUES(2,1,'web1',9.56246896390686742985e+03,3.05792048064151604199e+04,1.79783910381396532058e+09,1.797839103813585043e+09,1.79783910466004300116e+09,1.79783910387226939205e+09,1.7978391046682887077e+09,'repaired','');
INSERT INTO "faults" VALUES(3,0,'host',9.56246896390686742985e+03,1.35328600202214438465e+04,1.79783910381399130817e+09,1.797839103813585043e+09,1.79783910412629270546e+09,1.79783910388443136213e+09,1.79783910413807153697e+09,'repaired','');
INSERT INTO "faults" VALUES(4,5,'web2',396009.122393349,4.26675159765822871113e+05,1.79783910490898823737e+09,1.79783910490768837923e+09,NULL,1.79783910495908045767e+09,NULL,NULL,'');
INSERT INTO "faults" VALUES(5,4,'web1',396009.122393349,4.34527518082027905616e+05,1.79783910490912222858e+09,1.79783910490768837923e+09,NULL,NULL,NULL,NULL,'');
INSERT INTO "faults" VALUES(6,3,'host',396009.122393349,4.23038892161528521686e+05,1.79783910490915942192e+09,NULL,NULL,NULL,NULL,NULL,'');
CREATE TABLE jumps (at REAL NOT NULL, model_skipped REAL NOT NULL);
INSERT INTO "jumps" VALUES(1.79783910370373940464e+09,9.56220456361770629848e+03);
INSERT INTO "jumps" VALUES(1.79783910401655912399e+09,3.97007834863662719716e+03);
INSERT INTO "jumps" VALUES(1.7978391043053510189e+09,3.21648605895042419429e+03);
INSERT INTO "jumps" VALUES(1.79783910455009889603e+09,1.38293249769210815426e+04);
INSERT INTO "jumps" VALUES(1.79783910479774069785e+09,3.65429669941663742057e+05);
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "meta" VALUES('id','"310acff9360d"');
INSERT INTO "meta" VALUES('kind','"campaign"');
INSERT INTO "meta" VALUES('name','"format 1"');
INSERT INTO "meta" VALUES('version','"0.1.0"');
INSERT INTO "meta" VALUES('seed','3');
INSERT INTO "meta" VALUES('playbook','{"name": "format 1", "seed": "3", "time": {"clock": "adaptive", "settle": "100ms"}, "stop": {"faults": "8"}, "limits": {"grace": "5s", "max_down": "3"}, "components": {"host": {"ttf": "100h", "ttr": {"erlang": {"mean": "2h", "stages": "2"}}, "fault": {"kind": "command", "down": "touch host", "up": "rm -f host", "is_down": "test -e host"}}, "web": {"count": "2", "ttf": "50h", "ttr": "3h", "needs": "host", "fault": {"kind": "command", "down": "touch web{index}", "up": "rm -f web{index}", "is_down": "test -e web{index}"}}}, "system": "at_least(2, web)", "probes": {"site": {"kind": "command", "command": "test ! -e web1 -a ! -e web2", "every": "50ms", "timeout": "20s"}}, "collectors": {"cpu": {"kind": "local_cpu", "every": "1s"}}}');
INSERT INTO "meta" VALUES('playbook_path','"/lab/playbook.yaml"');
INSERT INTO "meta" VALUES('environment','{}');
INSERT INTO "meta" VALUES('cwd','"/lab"');
INSERT INTO "meta" VALUES('system','{"components": {"host": {"ttf": "100h", "ttr": {"erlang": {"mean": "2h", "stages": "2"}}}, "web": {"count": "2", "ttf": "50h", "ttr": "3h", "needs": "host"}}, "system": "at_least(2, web)"}');
INSERT INTO "meta" VALUES('prediction','{"unavailability": 0.16330944581801143, "method": "exact, from a chain of 5 states", "mean_up_s": 72000.0, "mean_down_s": 14053.319999999998, "interval": null}');
INSERT INTO "meta" VALUES('clock','"adaptive"');
INSERT INTO "meta" VALUES('factor','1.0');
INSERT INTO "meta" VALUES('probes','{"site": 0.05}');
INSERT INTO "meta" VALUES('created','1797839103.5145278');
CREATE TABLE notes (at REAL NOT NULL, kind TEXT NOT NULL, data TEXT NOT NULL);
CREATE TABLE probes (probe TEXT NOT NULL, at REAL NOT NULL, up INTEGER, detail TEXT NOT NULL);
INSERT INTO "probes" VALUES('site',1.79783910353832244869e+09,1,'');
INSERT INTO "probes" VALUES('site',1.79783910386430978772e+09,0,'status 1');
INSERT INTO "probes" VALUES('site',1.79783910466421270376e+09,1,'');
CREATE TABLE readings (
    collector TEXT NOT NULL, at REAL NOT NULL, metric TEXT, item TEXT NOT NULL, value REAL
);
INSERT INTO "readings" VALUES('cpu',1.79783910454491806032e+09,'cpu','all',6.42487046632065794682e-01);
CREATE TABLE watches (
    start REAL PRIMARY KEY, end REAL NOT NULL, model_start REAL NOT NULL, model_end REAL NOT NULL,
    answered REAL                       -- from here to the end, the probes' attempts were still out
);
INSERT INTO "watches" VALUES(1.79783910354941225051e+09,1.79783910479779076574e+09,2.29358673095703125e-04,3.96009012496471405027e+05,1.79783910478924751283e+09);
CREATE INDEX open_faults ON faults (id) WHERE outcome IS NULL;
COMMIT;
