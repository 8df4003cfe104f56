# The context is a checkout's root, or the image/ folder of a bundle from `bisectnet compose`.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

COPY deploy/constraints.txt /app/
RUN python -m pip install --no-cache-dir -c /app/constraints.txt \
        msgpack networkx numpy pydantic pyyaml pyzmq rich typer \
    && mkdir /results && chown 10001:10001 /results

COPY bisectnet /app/bisectnet
COPY agent /app/bisectnet/agent
COPY coordinator /app/bisectnet/coordinator
COPY oracle /app/bisectnet/oracle
COPY api /app/bisectnet/api
COPY cli /app/bisectnet/cli
COPY lab /app/bisectnet/lab
COPY deploy /app/bisectnet/deploy
# The user's rule and tests. The pattern lets the folder be absent.
COPY deploy/constraints.txt cod[e] /code/
RUN chmod -R a+rX /app /code && python -m compileall -q /app

ENV PYTHONPATH=/app PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /code
ENTRYPOINT ["python", "-P", "-c", "from bisectnet.cli.main import main; main()"]
