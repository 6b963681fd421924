ARG BASE_IMAGE=python:3.12-slim
FROM ${BASE_IMAGE}

ENV PIP_NO_CACHE_DIR=1 PIP_ROOT_USER_ACTION=ignore PIP_DISABLE_PIP_VERSION_CHECK=1 PYTHONUNBUFFERED=1
WORKDIR /work
ENTRYPOINT ["launch"]

# The libraries have their own layer, so a change to the source does not install them again.
COPY pyproject.toml constraints.txt /src/
RUN useradd --uid 10001 --create-home swarm \
 && install --directory --owner swarm --group swarm /work/runs \
 && cd /src \
 && python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > requirements.txt \
 && pip install --constraint constraints.txt --requirement requirements.txt

COPY . /src/
RUN pip install --no-deps /src
USER 10001:10001
