"""Stands in for function-python, function-kcl, function-cue and function-shell.

It hands a step's script to the language's own tool, under the conventions that each of those functions
documents. It knows only as much of them as the examples use.
"""

import argparse
import json
import os
import subprocess

import kcl_lib.api as kcl
from crossplane.function import resource, response, runtime
from crossplane.function.proto.v1 import run_function_pb2_grpc as grpcv1
from google.protobuf import json_format

parser = argparse.ArgumentParser()
parser.add_argument("--address")
parser.add_argument("--cue")
options = parser.parse_args()


def run(command, **settings):
    result = subprocess.run(command, text=True, capture_output=True, **settings)
    if result.returncode != 0:
        raise RuntimeError(result.stderr)
    return result


def run_python(step, req, rsp):
    names = {}
    exec(step["script"], names)
    names["compose"](req, rsp)


def run_cue(step, req, rsp):
    request = json.dumps({"observed": json_format.MessageToDict(req.observed)})
    source = f"{step['script']}\n#request: {request}\n"
    json_format.Parse(run([options.cue, "export", "-e", "response", "cue:", "-"], input=source).stdout, rsp)


def run_kcl(step, req, rsp):
    observed = json_format.MessageToDict(req.observed)
    composite = observed["composite"]["resource"]
    composed = {
        name: {"Resource": each["resource"], "ConnectionDetails": each.get("connectionDetails")}
        for name, each in observed.get("resources", {}).items()
    }
    params = kcl.Argument(name="params", value=json.dumps({"oxr": composite, "ocds": composed}))
    program = kcl.ExecProgramArgs(k_filename_list=["main.k"], k_code_list=[step["spec"]["source"]], args=[params])
    result = kcl.API().exec_program(program)
    if result.err_message:
        raise RuntimeError(result.err_message)
    for item in json.loads(result.json_result)["items"]:
        if item["kind"] == composite["kind"]:
            rsp.desired.composite.resource.update({"status": item["status"]})
            continue
        annotations = item["metadata"]["annotations"]
        desired = rsp.desired.resources[annotations.pop("krm.kcl.dev/composition-resource-name")]
        desired.ready = "READY_" + annotations.pop("krm.kcl.dev/ready").upper()
        desired.resource.update(item)


def run_shell(step, req, rsp):
    env = {"PATH": os.environ["PATH"]}
    for variable in step["shellEnvVars"]:
        value = req.observed.composite.resource
        for key in variable["valueRef"].split("."):
            value = value[key]
        env[variable["key"]] = value
    result = run(["/bin/sh", "-c", step["shellCommand"]], env=env)
    for path, text in [(step["stdoutField"], result.stdout), (step["stderrField"], result.stderr)]:
        *parents, last = path.split(".")
        target = rsp.desired.composite.resource
        for key in parents:
            target = target.get_or_create_struct(key)
        target[last] = text.strip()


RUNNERS = {"Script": run_python, "CueInput": run_cue, "KCLInput": run_kcl, "Parameters": run_shell}


class Runner(grpcv1.FunctionRunnerService):
    async def RunFunction(self, req, _):
        rsp = response.to(req)
        step = resource.struct_to_dict(req.input)
        try:
            RUNNERS[step["kind"]](step, req, rsp)
        except Exception as error:
            response.fatal(rsp, repr(error))
        return rsp


credentials = runtime.load_credentials(os.environ["TLS_SERVER_CERTS_DIR"])
runtime.serve(Runner(), options.address, creds=credentials, insecure=False)
